# A run: its folder, and what is read from it.

new_run <- function(found) {
  in_folder(found$json[["run"]], found, "calibrant_run")
}

new_regions <- function(found) {
  in_folder(dirname(native(found$json[["table"]])), found, "calibrant_regions")
}

# A temporary folder ends with its session, so the object carries its files.
in_folder <- function(folder, found, kind) {
  folder <- normalizePath(native(folder), "/")
  files <- NULL
  if (dirname(folder) == normalizePath(tempdir(), "/")) {
    names <- stats::setNames(nm = list.files(folder, recursive = TRUE))
    files <- lapply(names, function(name) {
      path <- file.path(folder, name)
      readBin(path, "raw", file.size(path))
    })
  }
  structure(
    list(folder = folder, passed = found$passed),
    details = found, files = files, class = c(kind, "calibrant_result")
  )
}

folder_of <- function(run) {
  files <- attr(run, "files", exact = TRUE)
  if (is.null(files) || dir.exists(run$folder)) {
    return(run$folder)
  }
  folder <- file.path(tempdir(check = TRUE), basename(run$folder))
  if (!dir.exists(folder)) {
    # Forked workers share the folder, so it appears whole or not at all.
    staged <- tempfile("calibrant-staged-")
    on.exit(unlink(staged, recursive = TRUE))
    for (name in names(files)) {
      dir.create(dirname(file.path(staged, name)), showWarnings = FALSE, recursive = TRUE)
      writeBin(files[[name]], file.path(staged, name))
    }
    suppressWarnings(file.rename(staged, folder))
  }
  folder
}

open_run <- function(folder) {
  new_run(perform("describe", list(folder)))
}

resume <- function(run, ...) {
  run_command("sample", NULL, list(resume = run, ...))
}

# The folder is read again, since the run may have been extended.
summary.calibrant_run <- function(object, ...) {
  suppressWarnings(
    perform("describe", list(object), list(quiet = TRUE)),
    classes = "calibrant_warning"
  )$tables$summary
}

summary.calibrant_regions <- function(object, ...) {
  read_frame(file.path(folder_of(object), basename(details(object)$json$table)))
}

identify.calibrant_run <- function(x, ...) {
  identify_unknowns(x, ...)
}

bands <- function(run, ...) {
  perform("bands", list(run), list(...))$tables$bands
}

# Some of the tables of `export`, which are then kept nowhere.
exported <- function(run, what, ...) {
  out <- tempfile("calibrant-")
  on.exit(unlink(out, recursive = TRUE))
  found <- perform("export", list(run), list(what = what, out = out, ...))
  unlink(found$files)
  found$tables
}

draws <- function(run, ...) {
  long <- exported(run, "draws", ...)[["draws"]]
  if (is.null(long)) refuse("draws() takes one run, such as a region's folder")
  variables <- unique(long$variable)
  values <- matrix(long$value, ncol = length(variables), byrow = TRUE)
  chain <- as.integer(long$chain[long$variable == variables[1]])
  columns <- lapply(stats::setNames(seq_along(variables), variables), function(at) values[, at])
  places <- list(.chain = chain, .iteration = sequence(tabulate(chain)), .draw = seq_along(chain))
  list2DF(c(places, columns))
}

# posterior takes every comma between brackets to separate two indices.
run_as_draws <- function(x, ...) {
  found <- draws(x, ...)
  indices <- jsonlite::read_json(file.path(folder_of(x), "run.json"))$indices
  levels <- grep(",", unlist(lapply(indices, `[[`, "levels")), fixed = TRUE, value = TRUE)
  for (level in levels[order(-nchar(levels))]) {
    names(found) <- gsub(level, chartr(",", ";", level), names(found), fixed = TRUE)
  }
  posterior::as_draws_df(found)
}

run_loo <- function(x, ..., thin = NULL) {
  found <- perform("log-likelihoods", list(x), list(thin = if (is.null(thin)) 1 else thin))
  on.exit(unlink(found$files))
  shape <- found$json$shape
  logs <- array(readBin(found$files, "double", prod(shape), endian = "little"), shape)
  # Scaled, so that a very unlikely observation does not underflow to a constant.
  likelihoods <- exp(sweep(logs, 3, apply(logs, 3, max)))
  loo::loo(logs, r_eff = loo::relative_eff(likelihoods), ...)
}
