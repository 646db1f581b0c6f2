"""File formats: read text files and workbooks into raw cells, and write them safely."""
