"""What every page is made of: the frame, numbers, tables and charts. It knows nothing of campaigns."""
