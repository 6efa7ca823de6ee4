"""What a study leaves on disk, and nothing else. docs/reference/store.md describes the format.

Reading a store never imports, instantiates or unpickles anything named in it.
"""
