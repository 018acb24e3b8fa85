"""What makes the site and the course from the notebooks. No notebook imports it."""
