"""Files, frames and connections as typed relations."""
