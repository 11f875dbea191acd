"""Is there an operating point within all the limits of a power network?"""
