"""The project file, and one function a job."""
