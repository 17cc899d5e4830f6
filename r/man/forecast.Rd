% Written by tools/generate.R.
\name{forecast}
\encoding{UTF-8}
\alias{forecast}
\alias{forecast.calibrant_run}
\title{Project a run's draws forward, under the baseline and any scenarios}
\description{
Project a run's draws forward, under the baseline and any scenarios.
Nothing is fitted again. Every scenario runs on the same draws as the baseline, so the differences between them are paired. Several runs give one combined forecast of the series that they share, and a folder of regions gives one for each region.

This runs \samp{calibrant forecast}.
\link{calibrant-package} says what arguments may be.
}
\usage{
\method{forecast}{calibrant_run}(
  object = NULL, ..., set = NULL, to = NULL, against = NULL, with = NULL,
  scenario = NULL, probability = NULL, inputs = NULL, date_order = NULL,
  decimal = NULL, weights = NULL, combine = NULL, out = NULL, seed = NULL,
  threads = NULL, quiet = FALSE, where = NULL, sum_over = NULL, replicates = NULL,
  by = NULL, only = NULL, rename = NULL, time = NULL, period = NULL, shift = NULL,
  time_is = NULL, time_pattern = NULL, dates = NULL, weeks = NULL, count_rows = FALSE,
  cumulative = NULL, thin_windows = FALSE, suppressed = NULL, zero = NULL,
  missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL, sheet = NULL,
  header = NULL, prefer = NULL, as_of = NULL, vintage = NULL
)
}
\arguments{
\item{object}{Folders that \code{\link{sample_posterior}} or \code{\link{calibrate}} wrote.}
\item{\dots}{More of the same, without names. Options that a newer program has are given by name.}
\item{set}{A value, or a prior as "NAME ~ \dots{}", for a parameter that a scenario or a \code{with} file declares; may be several. Each is \samp{NAME=VALUE}, or named.}
\item{to}{The start of the last period: a number, or a time as a table would give it.}
\item{against}{A table of later data to score against; without \code{to}, the run's latest forecast is scored. It may be a data frame.}
\item{with}{Parameters, priors and outputs to add to the model: a path or a bundled name; may be several. It may be the text itself.}
\item{scenario}{A scenario: a path or a bundled name; may be several. It may be the text itself.}
\item{probability}{A statement whose probability is wanted, such as "H > A in 2022"; may be several.}
\item{inputs}{A table with future values of the model's inputs, such as population. It may be a data frame.}
\item{date_order}{The order of the parts of dates such as 03/04/2015 in that table, or else in \code{against}. One of \code{"dmy"}, \code{"mdy"}, \code{"ymd"}.}
\item{decimal}{The decimal mark of numbers such as 1,234 in that table, or else in \code{against}. One of \code{"point"}, \code{"comma"}.}
\item{weights}{How much each of several runs counts: equal, stacking, or numbers such as 0.3,0.7. Default: equal.}
\item{combine}{How several runs are combined. Default: draws. One of \code{"draws"}, \code{"quantiles"}.}
\item{out}{A new or empty folder for the result. Default: RUN/forecast, replacing the last forecast.}
\item{seed}{Seed of all random numbers; the same seed gives the same result. Default: 1.}
\item{threads}{Threads to use; results do not depend on it. Default: one for each core.}
\item{quiet}{Print no progress and no notes; warnings and errors are still shown.}
\item{where}{Read only these rows; also with !=, <, <=, > or >=. May be several. Each is \samp{COLUMN=VALUE}, or named.}
\item{sum_over}{Add up the groups of this column; may be several.}
\item{replicates}{This column, or this series' repeated values, are measurements of one thing.}
\item{by}{The column that names regions; \code{\link{calibrate}} gives each region a run of its own.}
\item{only}{Read only this region's rows.}
\item{rename}{Give the table's series OLD to the model's input or output NEW. Each is \samp{OLD=NEW}, or named.}
\item{time}{The column of times; repeat it for a year's parts, or for first and last days.}
\item{period}{The span of each row, such as 0.25, week, quarter or since-last.}
\item{shift}{Move every time by this much, such as 6months for values of 1 July.}
\item{time_is}{The time of all rows, or the year of their weeks or months.}
\item{time_pattern}{How times are written in cells or headings, such as 'Semana \{week\}' or '\{year\}\{week\}'.}
\item{dates}{Which end of its period a time names. One of \code{"start"}, \code{"end"}.}
\item{weeks}{The kind of numbered weeks. One of \code{"iso"}, \code{"mmwr"}.}
\item{count_rows}{Count the rows of a line list, for each day or \code{period}.}
\item{cumulative}{This series is a running total: fit its differences.}
\item{thin_windows}{Of overlapping periods, keep only some that do not overlap.}
\item{suppressed}{What a suppressed value stands for, such as '<10'.}
\item{zero}{This mark, in a value's cell or beside a blank, stands for 0.}
\item{missing}{This mark stands for a missing value.}
\item{censored}{This column says which values are limits, or holds the limit of detection.}
\item{standard_error}{This column is the standard error of the series before it.}
\item{ignore}{Do not take this column for a series, an error, a limit or a period.}
\item{sheet}{The sheet of a workbook, or the file in a zip.}
\item{header}{The number of the header's row.}
\item{prefer}{Whose values are kept, where files overlap. It may be the text itself. One of \code{"first"}, \code{"last"}.}
\item{as_of}{In a table of vintages, take each row's latest value published by then.}
\item{vintage}{The column that says when each row was published, if it is not as_of.}
}
\value{The table \samp{bands} as a data frame, with \code{\link{details}}.}
\examples{
if (nzchar(calibrant_program())) {
  run <- sample_posterior("tennessee", draws = 500)
  ahead <- forecast(run, to = 2023, scenario = "less-relapse")
  subset(ahead, series == "heroin_deaths" & time == 2023)
  plot(ahead)
}
}
