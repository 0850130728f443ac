# Only now are the figures from Python read. Each side must have every figure of the other.
expected <- utils::read.csv(file.path(folder, "expected.csv"), colClasses = c("character", "numeric"))
field <- c(expected$field, setdiff(names(figures), expected$field))
python <- expected$value[seq_along(field)]
r <- unname(figures[field])
size <- pmax(abs(python), ifelse(grepl("^(estimate|difference|low|high|se)_", field), plan$unit, 1))
close <- python == r | (is.finite(size) & abs(python - r) <= plan$tolerance * size)
agrees <- field %in% intersect(expected$field, names(figures)) & (close %in% TRUE | is.na(python) & is.na(r))
cat(R.version.string, paste(plan$packages, sapply(plan$packages, utils::packageDescription, fields = "Version")), sep = "\n")
print(data.frame(field, python = sprintf("%.8g", python), r = sprintf("%.8g", r), agrees), row.names = FALSE)
cat(if (all(agrees)) "All figures agree.\n" else paste(sum(!agrees), "figure(s) DIFFER.\n"))
if (!all(agrees)) stop("The check failed.", call. = FALSE)
