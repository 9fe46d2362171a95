"""Tables as text and as workbooks, read and written."""
