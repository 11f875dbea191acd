"""Results for people and their tools: the terminal, web pages and tables."""
