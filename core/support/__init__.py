"""What every stage uses: files, optional libraries, linear algebra and workers."""
