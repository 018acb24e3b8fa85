"""Lectures: from one Markdown source to a page of slides and a PowerPoint file."""
