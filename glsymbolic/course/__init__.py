"""The lessons: their copies for students and teachers, and the checks of their exercises."""
