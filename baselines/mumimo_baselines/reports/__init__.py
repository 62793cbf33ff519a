"""Tables, plots, films and files, of any problem's results."""
