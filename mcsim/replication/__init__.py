"""A replication package for a journal, and a referee's check of one."""
