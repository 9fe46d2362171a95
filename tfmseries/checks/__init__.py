"""What may be wrong with a result, as data. Every warning about a recording is made here."""
