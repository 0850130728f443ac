"""The public functions that analyse data: the fits, `test_RET` and `conclude`."""
