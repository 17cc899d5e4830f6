# Written by tools/generate.R, from the program's declarations.

fit <- function(
  study = NULL, ..., model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  objective = NULL, particles = NULL, display = NULL, format = NULL, out = NULL, starts = NULL,
  start_points = NULL, start_table = NULL, x0 = NULL, artificial_bound = NULL,
  starts_to_run = NULL, function_tolerance = NULL, x_tolerance = NULL, optimality_tolerance = NULL,
  step_tolerance = NULL, constraint_tolerance = NULL, max_iterations = NULL,
  max_evaluations = NULL, max_time = NULL, seed = NULL, threads = NULL, quiet = FALSE, data = NULL,
  where = NULL, sum_over = NULL, replicates = NULL, by = NULL, only = NULL, rename = NULL,
  time = NULL, period = NULL, shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL,
  weeks = NULL, count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL,
  zero = NULL, missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL,
  date_order = NULL, decimal = NULL, sheet = NULL, header = NULL, prefer = NULL, as_of = NULL,
  vintage = NULL, since = NULL, last = NULL, incomplete = NULL, optional = NULL
) {
  run_command("fit", "study", c(as.list(environment()), list(...)))
}

identify_unknowns <- function(
  study = NULL, ..., target = NULL, at = NULL, profile = NULL, out = NULL, chains = NULL,
  warmup = NULL, draws = NULL, model = NULL, priors = NULL, set = NULL, until = NULL,
  deterministic = FALSE, seed = NULL, threads = NULL, quiet = FALSE, data = NULL, where = NULL,
  sum_over = NULL, replicates = NULL, by = NULL, only = NULL, rename = NULL, time = NULL,
  period = NULL, shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL, weeks = NULL,
  count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL, zero = NULL,
  missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL, date_order = NULL,
  decimal = NULL, sheet = NULL, header = NULL, prefer = NULL, as_of = NULL, vintage = NULL,
  since = NULL, last = NULL, incomplete = NULL, optional = NULL
) {
  run_command("identify", "study", c(as.list(environment()), list(...)))
}

calibrate <- function(
  study = NULL, ..., model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  starts = NULL, objective = NULL, redo = FALSE, chains = NULL, warmup = NULL, draws = NULL,
  target_ess = NULL, max_draws = NULL, sampler = NULL, tempering = NULL, particles = NULL,
  out = NULL, seed = NULL, threads = NULL, quiet = FALSE, data = NULL, where = NULL,
  sum_over = NULL, replicates = NULL, by = NULL, only = NULL, rename = NULL, time = NULL,
  period = NULL, shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL, weeks = NULL,
  count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL, zero = NULL,
  missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL, date_order = NULL,
  decimal = NULL, sheet = NULL, header = NULL, prefer = NULL, as_of = NULL, vintage = NULL,
  since = NULL, last = NULL, incomplete = NULL, optional = NULL
) {
  run_command("calibrate", "study", c(as.list(environment()), list(...)))
}

sample_posterior <- function(
  study = NULL, ..., model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  prior_only = FALSE, resume = NULL, chains = NULL, warmup = NULL, draws = NULL, target_ess = NULL,
  max_draws = NULL, sampler = NULL, tempering = NULL, particles = NULL, out = NULL, seed = NULL,
  threads = NULL, quiet = FALSE, data = NULL, where = NULL, sum_over = NULL, replicates = NULL,
  by = NULL, only = NULL, rename = NULL, time = NULL, period = NULL, shift = NULL, time_is = NULL,
  time_pattern = NULL, dates = NULL, weeks = NULL, count_rows = FALSE, cumulative = NULL,
  thin_windows = FALSE, suppressed = NULL, zero = NULL, missing = NULL, censored = NULL,
  standard_error = NULL, ignore = NULL, date_order = NULL, decimal = NULL, sheet = NULL,
  header = NULL, prefer = NULL, as_of = NULL, vintage = NULL, since = NULL, last = NULL,
  incomplete = NULL, optional = NULL
) {
  run_command("sample", "study", c(as.list(environment()), list(...)))
}

diagnose <- function(
  paths = NULL, ..., out = NULL, seed = NULL, threads = NULL, quiet = FALSE
) {
  run_command("diagnose", "paths", c(as.list(environment()), list(...)))
}

forecast.calibrant_run <- function(
  object = NULL, ..., set = NULL, to = NULL, against = NULL, with = NULL, scenario = NULL,
  probability = NULL, inputs = NULL, date_order = NULL, decimal = NULL, weights = NULL,
  combine = NULL, out = NULL, seed = NULL, threads = NULL, quiet = FALSE, where = NULL,
  sum_over = NULL, replicates = NULL, by = NULL, only = NULL, rename = NULL, time = NULL,
  period = NULL, shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL, weeks = NULL,
  count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL, zero = NULL,
  missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL, sheet = NULL,
  header = NULL, prefer = NULL, as_of = NULL, vintage = NULL
) {
  run_command("forecast", "object", c(as.list(environment()), list(...)))
}

decide <- function(
  run = NULL, ..., scenario = NULL, with = NULL, benefit = NULL, cost = NULL, willingness = NULL,
  from = NULL, to = NULL, discount = NULL, group = NULL, measure = NULL, priors = NULL, set = NULL,
  weights = NULL, draws = NULL, max_refits = NULL, out = NULL, seed = NULL, threads = NULL,
  quiet = FALSE
) {
  run_command("decide", "run", c(as.list(environment()), list(...)))
}

validate <- function(
  study = NULL, ..., model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  check = NULL, sbc = NULL, backtests = NULL, horizon = NULL, leave_out = NULL, max_refits = NULL,
  out = NULL, seed = NULL, threads = NULL, quiet = FALSE, data = NULL, where = NULL,
  sum_over = NULL, replicates = NULL, by = NULL, only = NULL, rename = NULL, time = NULL,
  period = NULL, shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL, weeks = NULL,
  count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL, zero = NULL,
  missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL, date_order = NULL,
  decimal = NULL, sheet = NULL, header = NULL, prefer = NULL, as_of = NULL, vintage = NULL,
  since = NULL, last = NULL, incomplete = NULL, optional = NULL
) {
  run_command("validate", "study", c(as.list(environment()), list(...)))
}

backtest <- function(
  study = NULL, ..., origins = NULL, horizon = NULL, only_origin = NULL, series = NULL,
  weights = NULL, combine = NULL, list = FALSE, chains = NULL, warmup = NULL, draws = NULL,
  target_ess = NULL, max_draws = NULL, sampler = NULL, tempering = NULL, particles = NULL,
  out = NULL, model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  seed = NULL, threads = NULL, quiet = FALSE, data = NULL, where = NULL, sum_over = NULL,
  replicates = NULL, by = NULL, only = NULL, rename = NULL, time = NULL, period = NULL,
  shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL, weeks = NULL,
  count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL, zero = NULL,
  missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL, date_order = NULL,
  decimal = NULL, sheet = NULL, header = NULL, prefer = NULL, as_of = NULL, vintage = NULL,
  since = NULL, last = NULL, incomplete = NULL, optional = NULL
) {
  run_command("backtest", "study", c(as.list(environment()), list(...)))
}

compare <- function(
  run = NULL, ..., max_refits = NULL, to = NULL, seed = NULL, threads = NULL, quiet = FALSE
) {
  run_command("compare", "run", c(as.list(environment()), list(...)))
}

export <- function(
  run = NULL, ..., set = NULL, what = NULL, format = NULL, to = NULL, with = NULL, scenario = NULL,
  thin = NULL, location = NULL, hub = NULL, target = NULL, model_id = NULL, reference_date = NULL,
  task = NULL, series = NULL, from = NULL, width = NULL, height = NULL, out = NULL, seed = NULL,
  threads = NULL, quiet = FALSE
) {
  run_command("export", "run", c(as.list(environment()), list(...)))
}

report <- function(
  run = NULL, ..., out = NULL, series = NULL, from = NULL, to = NULL, width = NULL, height = NULL,
  seed = NULL, threads = NULL, quiet = FALSE
) {
  run_command("report", "run", c(as.list(environment()), list(...)))
}

simulate_study <- function(
  study = NULL, ..., model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  to = NULL, every = NULL, with = NULL, scenario = NULL, rtol = NULL, paths = NULL, seed = NULL,
  threads = NULL, quiet = FALSE, data = NULL, where = NULL, sum_over = NULL, replicates = NULL,
  by = NULL, only = NULL, rename = NULL, time = NULL, period = NULL, shift = NULL, time_is = NULL,
  time_pattern = NULL, dates = NULL, weeks = NULL, count_rows = FALSE, cumulative = NULL,
  thin_windows = FALSE, suppressed = NULL, zero = NULL, missing = NULL, censored = NULL,
  standard_error = NULL, ignore = NULL, date_order = NULL, decimal = NULL, sheet = NULL,
  header = NULL, prefer = NULL, as_of = NULL, vintage = NULL, since = NULL, last = NULL,
  incomplete = NULL, optional = NULL
) {
  run_command("simulate", "study", c(as.list(environment()), list(...)))
}

equilibrium <- function(
  study = NULL, ..., model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  cases = NULL, at = NULL, scenario = NULL, steps = NULL, seed = NULL, threads = NULL,
  quiet = FALSE, data = NULL, where = NULL, sum_over = NULL, replicates = NULL, by = NULL,
  only = NULL, rename = NULL, time = NULL, period = NULL, shift = NULL, time_is = NULL,
  time_pattern = NULL, dates = NULL, weeks = NULL, count_rows = FALSE, cumulative = NULL,
  thin_windows = FALSE, suppressed = NULL, zero = NULL, missing = NULL, censored = NULL,
  standard_error = NULL, ignore = NULL, date_order = NULL, decimal = NULL, sheet = NULL,
  header = NULL, prefer = NULL, as_of = NULL, vintage = NULL, since = NULL, last = NULL,
  incomplete = NULL, optional = NULL
) {
  run_command("equilibrium", "study", c(as.list(environment()), list(...)))
}

control <- function(
  study = NULL, ..., problem = NULL, with = NULL, draws = NULL, starts = NULL, out = NULL,
  control = NULL, minimise = NULL, maximise = NULL, require = NULL, from = NULL, to = NULL,
  every = NULL, benefit = NULL, cost = NULL, willingness = NULL, discount = NULL, model = NULL,
  priors = NULL, set = NULL, until = NULL, deterministic = FALSE, seed = NULL, threads = NULL,
  quiet = FALSE, data = NULL, where = NULL, sum_over = NULL, replicates = NULL, by = NULL,
  only = NULL, rename = NULL, time = NULL, period = NULL, shift = NULL, time_is = NULL,
  time_pattern = NULL, dates = NULL, weeks = NULL, count_rows = FALSE, cumulative = NULL,
  thin_windows = FALSE, suppressed = NULL, zero = NULL, missing = NULL, censored = NULL,
  standard_error = NULL, ignore = NULL, date_order = NULL, decimal = NULL, sheet = NULL,
  header = NULL, prefer = NULL, as_of = NULL, vintage = NULL, since = NULL, last = NULL,
  incomplete = NULL, optional = NULL
) {
  run_command("control", "study", c(as.list(environment()), list(...)))
}

sensitivity <- function(
  study = NULL, ..., model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  method = NULL, samples = NULL, output = NULL, at = NULL, vary = NULL, ranges = NULL,
  constraints = NULL, with = NULL, scenario = NULL, from = NULL, discount = NULL, group = NULL,
  out = NULL, seed = NULL, threads = NULL, quiet = FALSE, data = NULL, where = NULL,
  sum_over = NULL, replicates = NULL, by = NULL, only = NULL, rename = NULL, time = NULL,
  period = NULL, shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL, weeks = NULL,
  count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL, zero = NULL,
  missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL, date_order = NULL,
  decimal = NULL, sheet = NULL, header = NULL, prefer = NULL, as_of = NULL, vintage = NULL,
  since = NULL, last = NULL, incomplete = NULL, optional = NULL
) {
  run_command("sensitivity", "study", c(as.list(environment()), list(...)))
}

check <- function(
  study = NULL, ..., model = NULL, priors = NULL, set = NULL, until = NULL, deterministic = FALSE,
  all_rows = FALSE, particles = NULL, seed = NULL, threads = NULL, quiet = FALSE, data = NULL,
  where = NULL, sum_over = NULL, replicates = NULL, by = NULL, only = NULL, rename = NULL,
  time = NULL, period = NULL, shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL,
  weeks = NULL, count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL,
  zero = NULL, missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL,
  date_order = NULL, decimal = NULL, sheet = NULL, header = NULL, prefer = NULL, as_of = NULL,
  vintage = NULL, since = NULL, last = NULL, incomplete = NULL, optional = NULL
) {
  run_command("check", "study", c(as.list(environment()), list(...)))
}

new_study <- function(
  folder = NULL, ..., from = NULL, model = NULL, priors = NULL, until = NULL,
  deterministic = FALSE, seed = NULL, threads = NULL, quiet = FALSE, data = NULL, where = NULL,
  sum_over = NULL, replicates = NULL, by = NULL, only = NULL, rename = NULL, time = NULL,
  period = NULL, shift = NULL, time_is = NULL, time_pattern = NULL, dates = NULL, weeks = NULL,
  count_rows = FALSE, cumulative = NULL, thin_windows = FALSE, suppressed = NULL, zero = NULL,
  missing = NULL, censored = NULL, standard_error = NULL, ignore = NULL, date_order = NULL,
  decimal = NULL, sheet = NULL, header = NULL, prefer = NULL, as_of = NULL, vintage = NULL,
  since = NULL, last = NULL, incomplete = NULL, optional = NULL
) {
  run_command("new", "folder", c(as.list(environment()), list(...)))
}

list_bundled <- function(
  ..., seed = NULL, threads = NULL, quiet = FALSE
) {
  run_command("list", NULL, c(as.list(environment()), list(...)))
}
