"""Reading: a dataset of tables and blocks of rows, and views that select from it."""
