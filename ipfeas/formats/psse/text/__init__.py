"""From the text of a RAW or RAWX file to sheets of records, by the layout of its version."""
