"""What a version of the output was made from, whether those files are still on disk or not."""
