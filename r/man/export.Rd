% Written by tools/generate.R.
\name{export}
\encoding{UTF-8}
\alias{export}
\title{Write a run's draws, predictions, log likelihood and forecast as tidy CSV or Parquet}
\description{
Write a run's draws, predictions, log likelihood and forecast as tidy CSV or Parquet.
With \code{what} paper it writes the methods, equations, tables and figures of a manuscript, and with \code{hub} a submission to a forecast hub. The folder of a combined forecast may stand for the run.

This runs \samp{calibrant export}.
\link{calibrant-package} says what arguments may be.
}
\usage{
export(
  run = NULL, ..., set = NULL, what = NULL, format = NULL, to = NULL, with = NULL,
  scenario = NULL, thin = NULL, location = NULL, hub = NULL, target = NULL,
  model_id = NULL, reference_date = NULL, task = NULL, series = NULL, from = NULL,
  width = NULL, height = NULL, out = NULL, seed = NULL, threads = NULL, quiet = FALSE
)
}
\arguments{
\item{run}{A folder that \code{\link{sample_posterior}} or \code{\link{calibrate}} wrote, with or without \code{by}.}
\item{\dots}{Options that a newer program has are given by name.}
\item{set}{A value, or a prior as "NAME ~ \dots{}", for a parameter that a scenario or a \code{with} file declares; may be several. Each is \samp{NAME=VALUE}, or named.}
\item{what}{What to write, separated by commas. Default: all that the run has, but trajectories and paper. One of \code{"draws"}, \code{"predictive"}, \code{"log-likelihood"}, \code{"trajectories"}, \code{"hubverse"}, \code{"petab"}, \code{"paper"}.}
\item{format}{The kind of file. One of \code{"csv"}, \code{"parquet"}. Default: csv.}
\item{to}{Write trajectories too, through the period that starts at T; for a paper, draw through T.}
\item{with}{Parameters, priors and outputs to add to the model: a path or a bundled name; may be several. It may be the text itself.}
\item{scenario}{Write trajectories under this scenario too: a path or a bundled name; may be several. It may be the text itself.}
\item{thin}{Keep one draw in N. Default: 1.}
\item{location}{The hubverse table's location. Default: the region, an index's level, or the study's name.}
\item{hub}{A forecast hub's folder or tasks.json, whose rules the hubverse table then follows.}
\item{target}{A series, and the hub's target that it stands for; may be several. Each is \samp{SERIES=TARGET}, or named.}
\item{model_id}{The name under which the hub knows the model.}
\item{reference_date}{The round to submit to. Default: the first that closes after the data end.}
\item{task}{A value for one of the hub's task ids, or a level of it to keep; may be several. Each is \samp{ID=VALUE}, or named.}
\item{series}{The series to draw, separated by commas; an array's name stands for its members. Default: all.}
\item{from}{Draw from the time or year T.}
\item{width}{The figures' width: single or double for a journal's columns, or as in 120mm or 4.5in. Default: single for one panel.}
\item{height}{Their height, likewise. Default: what suits the panels.}
\item{out}{A folder, in which nothing is overwritten. Default: RUN/export, replacing the same tables.}
\item{seed}{Seed of all random numbers; the same seed gives the same result. Default: 1.}
\item{threads}{Threads to use; results do not depend on it. Default: one for each core.}
\item{quiet}{Print no progress and no notes; warnings and errors are still shown.}
}
\value{A list of the CSV tables as data frames, with \code{\link{details}}.}
\examples{
if (nzchar(calibrant_program())) {
  run <- sample_posterior("tennessee", draws = 500)
  head(export(run, what = "predictive", thin = 10)$predictive)
}
}
