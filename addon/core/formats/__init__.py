"""Read and write the file formats that Mocapsmith supports."""
