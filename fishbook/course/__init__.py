"""Material for a course: copies of the book for students, and graded homework."""
