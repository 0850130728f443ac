# The data lie beside this script. source() holds its path as `ofile`, and Rscript among its arguments.
sourced <- Filter(function(frame) is.character(frame$ofile), sys.frames())
if (length(sourced)) {
  call <- sourced[[length(sourced)]]
  folder <- if (isTRUE(call$chdir)) "." else dirname(call$ofile)
} else {
  script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  if (!length(script)) stop("Run this file with Rscript or source(), so that it finds its own data.", call. = FALSE)
  folder <- dirname(gsub("~+~", " ", script[1], fixed = TRUE))
}
data_file <- file.path(folder, "data.csv")
for (name in plan$packages) if (!suppressMessages(requireNamespace(name, quietly = TRUE))) {
  stop("The R package ", name, " is missing. ", plan$sources[[name]], call. = FALSE)
}
for (note in plan$known) cat("Known difference:", note, "\n")
