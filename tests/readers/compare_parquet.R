# Stops unless each table in FOLDER/parquet equals its twin in FOLDER/csv.
# Usage: Rscript compare_parquet.R FOLDER

folder <- commandArgs(trailingOnly = TRUE)
files <- Sys.glob(file.path(folder, "csv", "*.csv"))
stopifnot(length(files) > 0)
for (file in files) {
  name <- sub("csv$", "parquet", basename(file))
  parquet <- arrow::read_parquet(file.path(folder, "parquet", name))
  csv <- arrow::read_csv_arrow(file, col_types = arrow::infer_schema(parquet))
  same <- all.equal(as.data.frame(parquet), as.data.frame(csv), tolerance = 0)
  if (!isTRUE(same)) stop(name, ": ", toString(same))
}
