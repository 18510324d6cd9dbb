"""Tables, figures and pages from stored results. Nothing here simulates."""
