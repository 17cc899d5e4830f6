# Runs a command, and gives its result the form that suits it.

# The table that a command's result is.
main_tables <- c(
  backtest = "scores", control = "schedule", decide = "options", fit = "estimates",
  forecast = "bands", identify = "verdicts", sensitivity = "sensitivity"
)

# `given` holds the arguments of a command's function. Those named `operand`, or not at all, are
# what it works on.
run_command <- function(command, operand, given) {
  given <- Filter(Negate(is.null), given)
  is_operand <- if (is.null(names(given))) rep(TRUE, length(given)) else !nzchar(names(given))
  operands <- c(given[names(given) %in% operand], given[is_operand])
  arguments <- given[!is_operand & !names(given) %in% operand]
  if (needs_folder(command, operands, arguments)) arguments$out <- tempfile("calibrant-")
  found <- perform(command, operands, arguments)
  if (found$status == "bad_input") {
    refuse("every region was refused:\n", found$text, code = "region_failed")
  }
  result_of(command, found)
}

# Whether the command would otherwise write in the working folder.
needs_folder <- function(command, operands, arguments) {
  is_run <- function(item) {
    !is_text(item) && file.exists(file.path(path_of(item, "study"), "run.json"))
  }
  is.null(arguments[["out"]]) && switch(command,
    calibrate = ,
    backtest = TRUE,
    sample = is.null(arguments[["resume"]]),
    control = !any(vapply(operand_items(operands), is_run, TRUE)),
    FALSE
  )
}

# What `details` gives.
perform <- function(command, operands, arguments = list()) {
  folder <- tempfile("calibrant-call-")
  dir.create(folder)
  on.exit(unlink(file.path(folder, c("in", "errors.txt")), recursive = TRUE))
  line <- command_line(command, operands, arguments, folder)
  reply <- run_program(line, folder, isTRUE(arguments[["quiet"]]))
  names <- as.character(reply$files)
  files <- stats::setNames(native(file.path(as_utf8(folder), "out", names)), names)
  is_table <- endsWith(names, ".csv") & !grepl("(^|/)cmdstan/", names)
  tables <- stats::setNames(lapply(files[is_table], read_frame), sub(".csv$", "", names[is_table]))
  list(
    passed = reply$status == "done", status = reply$status, text = reply$text,
    json = with_frames(reply$json), tables = tables, files = files, warnings = reply$warnings
  )
}

# JSON in which each map from names to records of the same plain fields is a frame.
with_frames <- function(json) {
  if (!is.list(json) || is.data.frame(json)) {
    return(json)
  }
  is_record <- function(member) {
    is.list(member) && !is.data.frame(member) && "name" %in% names(member) &&
      identical(names(member), names(json[[1]])) &&
      all(vapply(member, function(field) !is.list(field) && length(field) <= 1, TRUE))
  }
  if (is.null(names(json)) || !length(json) || !all(vapply(json, is_record, TRUE))) {
    json[] <- lapply(json, with_frames)
    return(json)
  }
  columns <- lapply(stats::setNames(nm = names(json[[1]])), function(field) {
    unlist(lapply(unname(json), function(record) c(record[[field]], NA)[1]))
  })
  list2DF(columns)
}

result_of <- function(command, found) {
  if (command %in% c("calibrate", "sample")) {
    return(if (is.null(found$json[["regions"]])) new_run(found) else new_regions(found))
  }
  if (command == "simulate") {
    path <- tempfile(fileext = ".csv")
    on.exit(unlink(path))
    writeLines(found$text, path, sep = "", useBytes = TRUE)
    return(read_frame(path))
  }
  table <- if (command %in% names(main_tables)) found$tables[[main_tables[[command]]]]
  if (is.null(table)) {
    value <- if (command == "export") found$tables else found$json
    return(structure(value, details = found, class = "calibrant_result"))
  }
  kinds <- c(paste0("calibrant_", command), "calibrant_table", "data.frame")
  structure(table, details = found, class = kinds)
}

details <- function(x) {
  found <- attr(x, "details", exact = TRUE)
  if (is.null(found)) refuse("this is not the result of one of Calibrant's commands")
  found
}

as.data.frame.calibrant_table <- function(x, ...) {
  structure(x, details = NULL, class = "data.frame")
}

print.calibrant_result <- function(x, ...) {
  cat(details(x)$text)
  invisible(x)
}

is_unchanged <- function(table) {
  any(vapply(attr(table, "details", exact = TRUE)$tables, identical, TRUE, as.data.frame(table)))
}

# The command's text speaks of the whole table, so one that has been changed prints as it is.
print.calibrant_table <- function(x, ...) {
  found <- attr(x, "details", exact = TRUE)
  frame <- as.data.frame(x)
  if (!is_unchanged(x)) {
    print(frame, ...)
    return(invisible(x))
  }
  shape <- sprintf(
    "As a data frame, this has %d rows of %s. details() gives the rest.",
    nrow(frame), paste(names(frame), collapse = ", ")
  )
  cat(found$text, "\n", paste0(strwrap(shape, 100), "\n"), sep = "")
  invisible(x)
}
