needs_program()

run <- calmly(calibrate("tennessee"))

test_that("one seed gives the command's draws", {
  files <- c(tempfile(fileext = ".cal"), tempfile(fileext = ".csv"))
  writeLines(decay, files[1])
  write.csv(counts, files[2], row.names = FALSE)
  folder <- tempfile()
  program("calibrate", "--model", files[1], "--data", files[2], "--seed", "7", "--out", folder)
  for (model in list(decay, files[1], readLines(files[1]))) {
    own <- calibrate(model = model, data = counts, seed = 7, quiet = TRUE)
    expect_identical(draws(own)$k, chain_files(folder)$k)
  }
  expect_false(identical(draws(calmly(calibrate(decay, data = counts)))$k, draws(own)$k))

  folder <- tempfile()
  program("calibrate", "tennessee", "--out", folder)
  expect_identical(draws(run)$alpha, chain_files(folder)$alpha)
  expect_identical(summary(calmly(open_run(folder))), summary(run))
  expect_equal(calmly(bands(run)), read.csv(file.path(folder, "bands.csv")))
})

test_that("posterior agrees with the summary", {
  skip_if_not_installed("posterior")
  measures <- c("mean", "sd", "median", "rhat", "ess_bulk", "ess_tail")
  theirs <- do.call(posterior::summarise_draws, c(list(posterior::as_draws(run)), measures))
  expect_identical(theirs$variable, summary(run)$name)
  for (measure in measures) {
    expect_equal(as.numeric(theirs[[measure]]), summary(run)[[measure]], tolerance = 1e-6)
  }
  expect_identical(dim(posterior::as_draws_array(run))[1:2], c(1000L, 4L))
  expect_identical(posterior::niterations(posterior::as_draws(run, thin = 10)), 100L)
})

test_that("a comma in a level does not become another index", {
  skip_if_not_installed("posterior")
  model <- "time day from 0
    index place
    parameter k[place]
    compartment X[place] = 100
    flow X[place] -> : k[place] * X[place]
    observe X[place] ~ normal(sd = 2)
    k[place] ~ lognormal(median = 0.3, sd = 1)"
  frame <- merge(counts, data.frame(place = c("Cook, IL", "Kent")))
  own <- calmly(sample_posterior(model, data = frame, draws = 10, chains = 1))
  k <- posterior::as_draws_rvars(calmly(posterior::as_draws(own)))$k
  expect_identical(names(k), c("Cook; IL", "Kent"))
  expect_identical(as.numeric(posterior::draws_of(k)[, 1]), calmly(draws(own))[["k[Cook, IL]"]])
})

test_that("loo agrees with the model's own density", {
  skip_if_not_installed("loo")
  own <- calmly(sample_posterior(decay, data = counts))
  k <- draws(own)$k
  logs <- mapply(\(time, x) dnorm(x, 100 * exp(-k * time), 2, log = TRUE), counts$time, counts$X)
  dim(logs) <- c(1000, 4, 4)
  expected <- suppressWarnings(loo::loo(logs, r_eff = loo::relative_eff(exp(logs))))
  expect_equal(suppressWarnings(loo::loo(own))$pointwise, expected$pointwise, tolerance = 1e-3)
  expect_identical(dim(suppressWarnings(loo::loo(own, thin = 8))), c(500L, 4L))
})

test_that("what cannot be drawn or scored is refused in our words", {
  skip_if_not_installed("loo")
  skip_if_not_installed("posterior")
  both <- cbind(rbind(counts, counts), place = rep(c("a", "b"), each = 4))
  regions <- calmly(calibrate(decay, data = both, by = "place", draws = 50))
  expect_error(plot(regions), class = "calibrant_not_a_run")
  expect_error(loo::loo(regions), class = "calibrant_not_a_run")
  expect_error(calmly(posterior::as_draws(regions)), "one run", class = "calibrant_error")
  best <- calmly(fit(decay, data = counts))
  expect_error(plot(best), "details", class = "calibrant_error")
  expect_error(plot(calmly(diagnose(run))), "details", class = "calibrant_error")
  pdf(NULL)
  expect_no_error(plot(best[c("lower", "estimate")]))
  dev.off()
})

test_that("a forecast is the command's table, and prints its text until it is changed", {
  ahead <- calmly(forecast(run, to = 2023, scenario = "less-relapse"))
  folder <- tempfile()
  program("forecast", run$folder, "--to=2023", "--scenario=less-relapse", "--out", folder)
  expect_equal(as.data.frame(ahead), read.csv(file.path(folder, "bands.csv")))
  expect_output(print(ahead), "As a data frame, this has")
  expect_output(print(head(ahead, 1)), "scenario +series +time")
  expect_identical(unique(details(ahead)$tables$contrasts$scenario), "less-relapse")
  expect_identical(details(ahead)$warnings$code, "held_fixed")
  again <- calmly(forecast(run$folder, to = 2023, scenarios = "less-relapse"))
  expect_identical(again$value, ahead$value)
})

test_that("forecast is the generic that other packages have", {
  expect_identical(forecast, generics::forecast)
  bases <- c("base", "stats", "graphics", "grDevices", "utils", "methods")
  taken <- unlist(lapply(bases, getNamespaceExports))
  expect_length(intersect(getNamespaceExports("calibrant"), taken), 0)
})

test_that("a decision has a row for each option", {
  own <- calmly(sample_posterior(decay, data = counts))
  options <- list(slower = "from 7 set k = 0", faster = "from 7 set k = 2 * k")
  choice <- calmly(decide(own, scenario = options, benefit = "total(X)", from = 7, to = 9))
  expect_identical(choice$option, c("baseline", "slower", "faster"))
  expect_equal(choice$benefit[2], mean(300 * exp(-7 * draws(own)$k)), tolerance = 1e-5)
  expect_identical(details(choice)$json$best, "slower")
})

test_that("a saved run outlives its temporary folder", {
  own <- calmly(sample_posterior(decay, data = counts, draws = 200))
  before <- calmly(draws(own))
  file <- tempfile()
  saveRDS(own, file)
  unlink(own$folder, recursive = TRUE)
  expect_identical(calmly(draws(readRDS(file))), before)
  expect_identical(nrow(calmly(draws(resume(own, draws = 300)))), 1200L)
})

test_that("runs, forecasts and decisions are drawn, and leave the device as it was", {
  drawn <- function(...) {
    file <- tempfile(fileext = ".pdf")
    pdf(file, compress = FALSE, useKerning = FALSE)
    before <- par(c("mfrow", "mar", "oma", "cex"))
    calmly(plot(...))
    expect_identical(par(names(before)), before)
    dev.off()
    paste(readLines(file, warn = FALSE, encoding = "latin1"), collapse = "\n")
  }
  model <- sub("compartment X", "compartment X \"Still there\"", dated)
  own <- calmly(sample_posterior(model, data = counts))
  expect_match(drawn(own), "(Still there)", fixed = TRUE)
  options <- c(slower = "from 7 set k = 0")
  expect_match(drawn(calmly(forecast(own, to = 12, scenario = options))), "(slower)", fixed = TRUE)
  choice <- calmly(decide(own, scenario = options, benefit = "total(X)", from = 7, to = 9))
  expect_match(drawn(choice), "100.0% chance of being best", fixed = TRUE)
  expect_match(drawn(run, series = "H"), "(2016)", fixed = TRUE)
  expect_error(calmly(plot(own, series = "Y")), class = "calibrant_unknown_name")
})
