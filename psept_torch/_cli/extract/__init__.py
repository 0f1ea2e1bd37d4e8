"""`psept extract`: from a folder of files to a table. Only its flags and its tables are public.

`fields` groups the files, `loading` decodes them ahead, `rows` describes them in batches, `parts`
keeps the work so far, and `table` writes it. `run` joins these, and `command` stands before it.
"""
