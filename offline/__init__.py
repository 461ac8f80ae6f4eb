"""Work on stored data: formats, results, edits, analysis, reports and whole studies."""
