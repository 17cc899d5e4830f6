# Data frames to the tables that the program reads, and its tables to data frames.

unit_days <- c(
  second = 1 / 86400, minute = 1 / 1440, hour = 1 / 24, day = 1, week = 7,
  month = 365.25 / 12, year = 365.25
)
# Columns of names, which stay text though a name is `NA` or `1`.
name_columns <- c(
  "name", "label", "series", "scenario", "scenario_id", "variable", "target", "location",
  "region", "model", "option"
)

is_plain <- function(values) {
  inherits(values, "POSIXlt") || (is.atomic(values) && NCOL(values) == 1 && !is.complex(values))
}

# 0.1 stays 0.1, and a number that needs all its digits gets them.
number_texts <- function(numbers) {
  texts <- sprintf("%.15g", numbers)
  is_inexact <- is.finite(numbers)
  is_inexact[is_inexact] <- as.numeric(texts[is_inexact]) != numbers[is_inexact]
  texts[is_inexact] <- sprintf("%.17g", numbers[is_inexact])
  texts
}

# Times that are all midnights in their own zone are dates.
instant_texts <- function(times) {
  local <- as.POSIXlt(times)
  if (all(local$hour == 0 & local$min == 0 & local$sec == 0, na.rm = TRUE)) {
    return(format(local, "%Y-%m-%d"))
  }
  zoned_texts(times)
}

zoned_texts <- function(times) {
  seconds <- if (all(as.POSIXlt(times)$sec %% 1 == 0, na.rm = TRUE)) "%S" else "%OS6"
  sub("(..)$", ":\\1", format(as.POSIXct(times), paste0("%Y-%m-%d %H:%M:", seconds, "%z")))
}

cell_texts <- function(values) {
  if (inherits(values, "POSIXt")) {
    instant_texts(values)
  } else if (inherits(values, "yearmon")) {
    # Its own format names the month in the user's language.
    months <- round(12 * unclass(values))
    sprintf("%04d-%02d", months %/% 12, months %% 12 + 1)
  } else if (is.logical(values) || is.numeric(values)) {
    number_texts(as.numeric(values))
  } else {
    as_utf8(as.character(values))
  }
}

quoted <- function(texts) {
  paste0("\"", gsub("\"", "\"\"", texts, fixed = TRUE), "\"", recycle0 = TRUE)
}

# `time_unit` gives the model's.
frame_lines <- function(frame, time_unit, decimal) {
  columns <- in_model_time(columns_of(frame), time_unit)
  cells <- lapply(columns, function(values) {
    texts <- cell_texts(values)
    if (is.numeric(values) && identical(decimal, "comma")) texts <- chartr(".", ",", texts)
    if (!is.numeric(values) || identical(decimal, "comma")) texts <- quoted(texts)
    replace(texts, is.na(values), "")
  })
  headings <- paste(quoted(as_utf8(names(columns))), collapse = ",")
  c(headings, do.call(paste, c(unname(cells), sep = ",")))
}

columns_of <- function(frame) {
  columns <- lapply(seq_along(frame), function(place) frame[[place]])
  names(columns) <- replace(names(frame), is.na(names(frame)), "")
  for (place in which(!vapply(columns, is_plain, TRUE))) {
    refuse(
      "the column `", names(columns)[place], "` does not hold one number, date or text a row",
      help = "leave it out, or unnest it"
    )
  }
  # Row names matter only as the frame's times, or as its series where the headings are the times.
  rows <- attr(frame, "row.names")
  is_timed <- grepl("^t$|time|date|day|week|month|quarter|year", names(columns), ignore.case = TRUE)
  is_labelled <- !vapply(columns, function(values) is.numeric(values) || is.logical(values), TRUE)
  if (is.character(rows) && !any(is_timed | is_labelled)) {
    is_wide <- all(grepl("[0-9]", names(columns))) && !all(grepl("^[0-9]", rows))
    columns <- c(stats::setNames(list(rows), if (is_wide) "" else "time"), columns)
  }
  columns
}

# Durations are counted in the model's unit.
in_model_time <- function(columns, time_unit) {
  has_dates <- any(vapply(columns, inherits, TRUE, c("Date", "POSIXt")))
  is_duration <- vapply(columns, function(values) {
    inherits(values, "difftime") && !(has_dates && inherits(values, "hms"))
  }, TRUE)
  if (!any(is_duration)) {
    return(columns)
  }
  seconds <- round(86400 * unit_days[[time_unit()]])
  columns[is_duration] <- lapply(columns[is_duration], function(durations) {
    as.numeric(durations, units = "secs") / seconds
  })
  # A heading such as `hours` would no longer be true, and dates are the time where there are any.
  headings <- sub("s$", "", tolower(trimws(names(columns))))
  is_time <- is_duration & headings %in% c(names(unit_days), "elapsed", "time")
  names(columns)[is_time] <- "time"
  columns[!(is_time & has_dates)]
}

read_frame <- function(path) {
  frame <- utils::read.csv(
    path,
    colClasses = "character", na.strings = "", check.names = FALSE, encoding = "UTF-8"
  )
  frame[] <- Map(typed, frame, names(frame))
  frame
}

typed <- function(texts, heading) {
  seen <- unique(texts[!is.na(texts)])
  numbers <- suppressWarnings(as.numeric(seen))
  is_name <- heading %in% name_columns
  if (!is_name && !any(is.na(numbers) & !is.nan(numbers)) && !any(grepl("^0[0-9]", seen))) {
    numbers[match(texts, seen)]
  } else if (!is_name && all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", seen))) {
    as.Date(seen)[match(texts, seen)]
  } else if (!is_name && all(seen %in% c("true", "false"))) {
    texts == "true"
  } else {
    # The program keeps a spreadsheet from running a label as a formula.
    sub("^'(?=[-=+@\t\r])", "", seen, perl = TRUE)[match(texts, seen)]
  }
}
