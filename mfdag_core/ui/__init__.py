"""State, background jobs and widgets: the only part of the package that uses Streamlit."""
