\name{draws}
\alias{draws}
\alias{bands}
\alias{as_draws.calibrant_run}
\alias{loo.calibrant_run}
\title{A run's draws and bands}
\description{
These give a run as tidy data frames. \code{posterior::as_draws(run)} and \code{loo::loo(run)} give
it to those packages, and take \code{thin} too.
}
\usage{
draws(run, ...)

bands(run, ...)
}
\arguments{
\item{run}{A run, or its folder.}
\item{\dots}{\code{threads} or \code{quiet}. \code{draws} also takes \code{thin}, and the
\code{with} and \code{scenario} whose assumptions are wanted, as \code{\link{export}} does.}
}
\details{
The observations of \code{loo::loo(run)} are those of \code{export(run)$observations}, in order.

In \code{posterior::as_draws(run)}, a comma within a level is a semicolon, since that package takes
commas to separate indices.
}
\value{
\code{draws} has a row for each draw, with its \code{.chain}, \code{.iteration} and \code{.draw},
and a column for each unknown and derived parameter.

\code{bands} has a row for each series, time, kind and level, over the span of the data. The kind is
\code{"expected"} for the model's value, or \code{"predictive"} with measurement noise added.
}
\examples{
if (nzchar(calibrant_program())) {
  run <- sample_posterior("tennessee", draws = 500)
  quantile(draws(run)$alpha)
  subset(bands(run), series == "H" & level == 0.5)
}
}
