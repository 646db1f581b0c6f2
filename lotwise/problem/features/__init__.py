"""Planning rules that only some plants have. A file holds a rule's columns, arrays and evaluation.

`catalogue.py` lists them, and `models/rules` states them as constraints.
"""
