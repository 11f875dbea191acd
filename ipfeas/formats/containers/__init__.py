"""Workbooks and SQLite files, in which pandapower nets and profiles are kept."""
