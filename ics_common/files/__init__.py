"""Reading what users write: YAML documents, tables and gain files."""
