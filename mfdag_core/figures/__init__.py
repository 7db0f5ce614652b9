"""Figures as pure functions of data and results, with no Streamlit."""
