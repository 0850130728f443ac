"""R's print layout, sentences, tables, plots and documents. They take finished numbers."""
