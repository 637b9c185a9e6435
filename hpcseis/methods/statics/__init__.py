"""`statics` and `correct`: time shifts and Q compensation."""
