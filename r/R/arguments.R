# Turns a function's arguments into a command line, as the program's declarations say.

# The commands whose names R itself has taken.
other_names <- c(
  identify = "identify_unknowns", list = "list_bundled", new = "new_study",
  sample = "sample_posterior", simulate = "simulate_study"
)
table_flags <- c("data", "against", "inputs", "start-table")
# What a line of the language has, and a missing file's name hardly would.
language <- "[~=<>]|^(time|plan|control|from) "

function_name <- function(command) {
  if (command %in% names(other_names)) other_names[[command]] else argument_name(command)
}

argument_name <- function(flag) {
  gsub("-", "_", flag, fixed = TRUE)
}

is_operand <- function(option) {
  is.null(option$flag)
}

find_option <- function(name, options) {
  flags <- Filter(Negate(is_operand), options)
  by_flag <- Find(function(option) argument_name(option$flag) == name, flags)
  if (is.null(by_flag)) Find(function(option) option$id == name, flags) else by_flag
}

# The files that stand for texts and frames go in `folder`.
command_line <- function(command, operands, arguments, folder) {
  context <- list(
    command = command, options = declarations()[[command]]$options, folder = folder,
    decimal = arguments[["decimal"]],
    time_unit = function() time_unit(command, operands, arguments)
  )
  # `decimal` is that of `inputs` if there are any, and else that of `against`.
  later <- Filter(Negate(is.null), arguments[c("inputs", "against")])
  if (length(later) && is.data.frame(later[[1]]) && is.null(context$decimal)) {
    arguments$decimal <- "point"
  }
  if (length(later) == 2 && is.data.frame(later[[2]]) && identical(context$decimal, "comma")) {
    refuse("`decimal` is only for `inputs` here, so `against` must be a file")
  }
  # An option that comes before the first table holds for them all.
  arguments <- arguments[order(names(arguments) == "data")]
  c(command, flags_of(arguments, context), "--", operand_paths(operands, context))
}

flags_of <- function(arguments, context) {
  flags <- Map(function(name, value) {
    option <- find_option(name, context$options)
    if (is.null(option)) refuse(function_name(context$command), "() has no argument `", name, "`")
    flag_of(option, value, context)
  }, names(arguments), arguments)
  unlist(flags, use.names = FALSE)
}

flag_of <- function(option, value, context) {
  flag <- paste0("--", option$flag)
  name <- argument_name(option$flag)
  if (is.null(option$takes) || (option$may_be_bare && is.logical(value))) {
    if (!isTRUE(value) && !isFALSE(value)) refuse("`", name, "` is TRUE or FALSE")
    if (value) flag else if ("off" %in% option$choices) paste0(flag, "=off")
  } else if (option$takes %in% c("FILE", "TABLE")) {
    file_flags(option, value, context)
  } else {
    paste0(flag, "=", value_texts(option, value), recycle0 = TRUE)
  }
}

value_texts <- function(option, value) {
  name <- argument_name(option$flag)
  if (option$takes %in% c("DIR", "RUN", "PATH")) value <- path_of(value, name)
  if (inherits(value, "formula")) value <- list(value)
  if (option$takes %in% c("WEIGHTS", "SHARES")) {
    if (!is.null(names(value))) refuse("`", name, "` goes by order, and so takes no names")
    return(paste(option_texts(unlist(value), name), collapse = ","))
  }
  takes_pairs <- grepl("=", option$takes, fixed = TRUE)
  keys <- if (takes_pairs && !is.null(names(value))) names(value) else character(length(value))
  texts <- unlist(lapply(seq_along(keys), function(place) {
    item_texts(keys[place], value[[place]], name, option$takes)
  }))
  if (length(texts) != 1 && !option$repeats) {
    refuse("`", name, "` takes one value, not ", length(texts))
  }
  texts
}

# One item of an argument. `key` is its name, or empty.
item_texts <- function(key, value, name, takes) {
  # The program knows whether a midnight is a date or an instant in its zone.
  if (takes == "T" && inherits(value, "POSIXt") && !anyNA(value)) value <- zoned_texts(value)
  texts <- option_texts(value, name)
  key <- as_utf8(key)
  is_prior <- name == "set" && !is.numeric(value) && all(grepl("(", texts, fixed = TRUE))
  if (!nzchar(key)) {
    paste(texts, collapse = ",")
  } else if (is_prior) {
    paste(key, "~", sub("^[ ~]*", "", texts))
  } else {
    paste0(key, "=", if (endsWith(takes, "RANGE]")) paste(texts, collapse = ":") else texts)
  }
}

option_texts <- function(value, name) {
  if (inherits(value, "formula")) {
    return(as_utf8(deparse1(value, control = "digits17")))
  }
  if (!is_plain(value) || anyNA(value) || !length(value)) {
    refuse("`", name, "` takes numbers, dates or text, none of which is missing")
  }
  if (inherits(value, "difftime")) {
    return(paste(number_texts(as.numeric(value, units = "days")), "days"))
  }
  cell_texts(value)
}

path_of <- function(value, name) {
  if (inherits(value, c("calibrant_run", "calibrant_regions"))) {
    return(folder_of(value))
  }
  if (!is.character(value) || length(value) != 1 || is.na(value)) {
    refuse("`", name, "` takes a path, not ", class(value)[1], " of length ", length(value))
  }
  path.expand(native(value))
}

# A list of things, where one of them may stand for the list.
items_of <- function(value) {
  is_several <- is.character(value) || identical(class(value), "list")
  if (is_several) as.list(value) else list(value)
}

operand_items <- function(operands) {
  do.call(c, lapply(unname(operands), function(operand) items_of(whole_text(operand))))
}

operand_paths <- function(operands, context) {
  items <- operand_items(operands)
  declared <- Filter(is_operand, context$options)
  is_path <- function(item) is.character(item) || inherits(item, "calibrant_result")
  most <- if (any(vapply(declared, `[[`, TRUE, "repeats"))) Inf else length(declared)
  if (length(items) > most || !all(vapply(items, is_path, TRUE))) {
    refuse(
      function_name(context$command), "() cannot use an argument that has no name",
      help = "give all but the study or the run by name, as in `data = frame` or `to = 2023`"
    )
  }
  if (length(items)) unlist(file_paths(items, "model", context), use.names = FALSE)
}

# The lines that `readLines` gives of a model are one text.
whole_text <- function(value) {
  is_lines <- is.character(value) && is.null(names(value)) &&
    !any(grepl("\n", value, fixed = TRUE)) && any(grepl("^ *compartment ", value))
  if (is_lines) paste(value, collapse = "\n") else value
}

file_flags <- function(option, value, context) {
  if (!option$repeats && is.character(value) && length(value) > 1) {
    value <- paste(value, collapse = "\n")
  }
  items <- if (option$repeats) items_of(value) else list(value)
  if (!length(items) && option$flag == "data") refuse("`data` is an empty list")
  flags <- Map(function(item, path) {
    own <- if (inherits(item, "calibrant_read_with")) item$options
    if (length(own) && option$flag != "data") refuse("read_with() is only for `data`")
    is_unsaid <- is.null(own[["decimal"]]) && is.null(context$decimal)
    if (option$flag == "data" && is.data.frame(table_of(item)) && is_unsaid) own$decimal <- "point"
    c(paste0("--", option$flag, "=", path), flags_of(own, context))
  }, items, file_paths(items, option$flag, context))
  unlist(flags, use.names = FALSE)
}

# Texts and frames are written as files, under their own names or else that of their flag.
file_paths <- function(items, flag, context) {
  given <- if (is.null(names(items))) character(length(items)) else names(items)
  if (any(grepl("[/\\\\]", given))) refuse("a name in `", flag, "` cannot hold a slash")
  numbered <- if (length(items) != 1) paste0(flag, "-", seq_along(items), recycle0 = TRUE) else flag
  stems <- ifelse(nzchar(given), given, numbered)
  Map(function(item, stem, is_named) {
    if (inherits(item, "calibrant_read_with") && !is.null(item$options[["decimal"]])) {
      context$decimal <- item$options[["decimal"]]
    }
    file_path(table_of(item), flag, stem, is_named && flag == "scenario", context)
  }, items, stems, nzchar(given))
}

file_path <- function(item, flag, stem, is_renamed, context) {
  is_table <- flag %in% table_flags
  if (is_table && is.data.frame(item)) {
    return(stand_in(frame_lines(item, context$time_unit, context$decimal), stem, ".csv", context))
  }
  if (is_table && !is.character(item)) {
    refuse("`", argument_name(flag), "` takes a data frame, a path or text, not ", class(item)[1])
  }
  if (is_text(item)) {
    return(stand_in(item, stem, if (is_table) ".csv" else ".cal", context))
  }
  path <- path_of(item, argument_name(flag))
  if (!is_renamed || stem == path) {
    return(path)
  }
  if (!file.exists(path)) {
    refuse("there is no file ", path, ", and a bundled scenario keeps its name")
  }
  stand_in(readLines(path, encoding = "UTF-8", warn = FALSE), stem, ".cal", context)
}

is_text <- function(value) {
  is.character(value) && length(value) == 1 && !is.na(value) &&
    (grepl("\n", value, fixed = TRUE) || (grepl(language, value) && !file.exists(native(value))))
}

stand_in <- function(lines, stem, extension, context) {
  folder <- tempfile("", file.path(context$folder, "in"))
  dir.create(folder, recursive = TRUE)
  path <- native(paste0(as_utf8(folder), "/", as_utf8(stem), extension))
  connection <- file(path, "wb")
  on.exit(close(connection))
  writeLines(as_utf8(lines), connection, useBytes = TRUE)
  path
}

read_with <- function(table, ...) {
  options <- Filter(Negate(is.null), list(...))
  if (length(options) > sum(nzchar(names(options)))) refuse("a table's options need names")
  structure(list(table = table, options = options), class = "calibrant_read_with")
}

table_of <- function(item) {
  if (inherits(item, "calibrant_read_with")) item$table else item
}

# That of the model, which only a frame with durations needs.
time_unit <- function(command, operands, arguments) {
  if (command == "new") operands <- arguments[intersect(names(arguments), "from")]
  model <- arguments[intersect(names(arguments), "model")]
  perform("time-unit", utils::head(operand_items(operands), 1), model)$json$unit
}
