"""Time stamps: sampling rates, lost samples, date-times and time zones."""
