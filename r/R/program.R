# Finds the program, runs it, and listens to what it says.

# Seconds that a program which is asked to stop gets to save its work.
grace_period <- 10

known <- new.env(parent = emptyenv())

calibrant_program <- function() {
  named <- Sys.getenv("CALIBRANT")
  found <- unname(Sys.which(if (nzchar(named)) path.expand(named) else "calibrant"))
  if (nzchar(found)) normalizePath(found) else ""
}

required_program <- function() {
  program <- calibrant_program()
  if (!nzchar(program)) {
    named <- Sys.getenv("CALIBRANT")
    refuse(
      if (nzchar(named)) paste("CALIBRANT names no program:", named),
      if (!nzchar(named)) "the calibrant program is not on the PATH",
      help = "install it, and put it on the PATH or name it in the environment variable CALIBRANT",
      code = "unreadable_file"
    )
  }
  program
}

# Each command's operands and flags, as the program itself declares them.
declarations <- function() {
  program <- required_program()
  key <- list(program, file.mtime(program))
  if (!identical(known$key, key)) {
    asked <- c("--relay", native(tempdir()), "declarations")
    said <- processx::run(program, asked, error_on_status = FALSE, encoding = "UTF-8")
    if (said$status != 0 || !jsonlite::validate(said$stdout)) {
      refuse(
        program, " is not a calibrant program that R can drive",
        help = "install the version that came with this package",
        code = "unreadable_file"
      )
    }
    known$declarations <- jsonlite::parse_json(said$stdout)$json
    known$key <- key
  }
  known$declarations
}

# Runs a command line, and gives its result with the warnings that came before it. Its files are
# then in `folder`/out.
run_program <- function(arguments, folder, quiet) {
  errors <- file.path(folder, "errors.txt")
  process <- processx::process$new(
    required_program(), native(c("--relay", folder, arguments)),
    stdout = "|", stderr = errors, encoding = "UTF-8", windows_hide_window = TRUE
  )
  progress <- new_progress()
  on.exit({
    clear_progress(progress)
    stop_program(process)
  })
  warnings <- data.frame(code = character(), text = character())
  while (process$is_incomplete_output()) {
    process$poll_io(200)
    for (line in process$read_output_lines()) {
      event <- parse_event(line)
      if (event$event != "progress") clear_progress(progress)
      if (event$event %in% c("result", "error")) process$wait()
      switch(event$event,
        progress = if (!quiet) show_progress(progress, event),
        note = if (!quiet) inform(event$text, "calibrant_note"),
        warning = {
          warnings[nrow(warnings) + 1, ] <- event[c("code", "text")]
          warn(event$text, event$code)
        },
        error = stop(program_error(event)),
        result = return(c(event, list(warnings = warnings)))
      )
    }
  }
  process$wait()
  said <- paste("the program ended early, with status", process$get_exit_status())
  stop(new_error(paste(c(said, readLines(errors, warn = FALSE)), collapse = "\n"), "other"))
}

parse_event <- function(line) {
  jsonlite::parse_json(reworded(line), simplifyVector = TRUE)
}

# Whatever ends a call early, the program is asked to stop, so that it leaves a run resumable.
stop_program <- function(process) {
  on.exit(process$kill())
  if (!process$is_alive()) {
    return(invisible())
  }
  process$interrupt()
  end <- Sys.time() + grace_period
  while (process$is_incomplete_output() && Sys.time() < end) {
    process$poll_io(200)
    for (line in process$read_output_lines()) {
      event <- parse_event(line)
      if (event$event == "error" && !is.null(event$help)) {
        is_temporary <- grepl(basename(tempdir()), event$help, fixed = TRUE)
        caution <- if (is_temporary) "\nThat folder is temporary, and ends with this R session."
        text <- paste0(conditionMessage(program_error(event)), caution)
        inform(text, "calibrant_note", code = event$code)
      }
    }
  }
}

as_utf8 <- function(text) {
  # In the C locale R knows no encoding, and would escape the bytes of a UTF-8 script.
  is_unmarked <- Encoding(text) == "unknown" & validUTF8(text) & !l10n_info()[["Latin-1"]]
  text[is_unmarked] <- `Encoding<-`(text[is_unmarked], "UTF-8")
  enc2utf8(text)
}

# Text as arguments and paths need it: UTF-8 that R will not translate.
native <- function(text) {
  text <- as_utf8(text)
  if (.Platform$OS.type == "unix") Encoding(text) <- "unknown"
  text
}
