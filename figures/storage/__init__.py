"""What is kept on disk: cached runs, tables and the baselines that they are compared with."""
