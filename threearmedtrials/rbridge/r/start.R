script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
folder <- if (length(script)) dirname(gsub("~+~", " ", script[1], fixed = TRUE)) else "."
data_file <- file.path(folder, "data.csv")
for (name in plan$packages) if (!suppressMessages(requireNamespace(name, quietly = TRUE))) {
  stop("The R package ", name, " is missing. ", plan$sources[[name]], call. = FALSE)
}
for (note in plan$known) cat("Known difference:", note, "\n")
