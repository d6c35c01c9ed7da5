"""Tables, figures, disclosure control and HTML."""
