//! The run folder: write, read, resume.
