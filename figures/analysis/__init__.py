"""From runs to tables to verdicts: fits, criteria and shared panels."""
