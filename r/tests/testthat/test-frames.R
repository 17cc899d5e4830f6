needs_program()

test_that("numbers keep all their digits, and NA is missing", {
  values <- c(1.234, 200 / 3, NA, 0.1 + 0.2, NaN, 1e-7 / 3)
  seen <- observed(decay, data.frame(time = 1:6, X = values))
  expect_identical(seen$observed, values[!is.na(values)])
  expect_identical(seen$time, c(1, 2, 4, 6))
  frame <- data.frame(time = 1:2, X = c(1.234, 2.345))
  expect_identical(observed(decay, frame, decimal = "comma")$observed, frame$X)
})

test_that("the session's way of printing numbers does not matter", {
  before <- options(OutDec = ",", digits = 3, scipen = -5)
  on.exit(options(before))
  frame <- data.frame(time = c(0.5, 1.25), X = c(86.125, 68.75))
  expect_identical(observed(decay, frame, until = 1.25, seed = 100000)$observed, frame$X)
})

test_that("dates, instants and durations are placed on the model's clock", {
  days <- as.Date("2024-03-01") + counts$time
  for (date in list(days, factor(days), as.POSIXct(format(days), tz = "Asia/Tokyo"))) {
    seen <- observed(dated, data.frame(date = date, X = counts$X))
    expect_identical(seen$time, counts$time)
    expect_identical(seen$date, days)
  }
  # The clocks go forward between these.
  noons <- as.POSIXct(c("2024-03-09 12:00", "2024-03-10 12:00"), tz = "America/New_York")
  expect_equal(diff(observed(dated, data.frame(time = noons, X = 2:1))$time), 23 / 24)
  hours <- data.frame(hours = as.difftime(24 * counts$time, units = "hours"), X = counts$X)
  expect_identical(observed(decay, hours)$time, counts$time)
  expect_identical(observed(sub("time day", "time hour", decay), hours)$time, 24 * counts$time)
  frame <- data.frame(date = days, X = counts$X)
  expect_identical(observed(dated, frame, until = days[2])$time, c(1, 2))
})

test_that("an instant as an argument counts in its own zone", {
  hourly <- sub("time day", "time hour", dated)
  frame <- data.frame(time = as.POSIXct("2024-03-01", tz = "UTC") + 3600 * c(1, 4, 7), X = 3:1)
  midnight <- as.POSIXct("2024-03-01", tz = "America/New_York")
  expect_identical(observed(hourly, frame, until = midnight)$time, c(1, 4))
  frame <- data.frame(date = as.Date("2024-03-01") + counts$time, X = counts$X)
  midnight <- as.POSIXct("2024-03-03", tz = "Asia/Tokyo")
  expect_identical(observed(dated, frame, until = midnight)$time, c(1, 2))
})

test_that("a factor stands for its labels, not its codes", {
  frame <- data.frame(time = factor(c(10, 2)), X = factor(c("5", "54")))
  seen <- observed(decay, frame)
  expect_identical(seen[c("time", "observed")], data.frame(time = c(2, 10), observed = c(54, 5)))
})

test_that("odd headings and other alphabets go in and come out, in any locale", {
  model <- "time day from 0
    index place
    parameter \u03b2[place]
    compartment X[place] = 100
    flow X[place] -> : \u03b2[place] * X[place]
    output left[place] \"# d\u00e9c\u00e8s; all, (n)\" = X[place]
    observe left[place] ~ normal(sd = 2)
    \u03b2[place] ~ lognormal(median = 0.3, sd = 1)"
  places <- c("Do\u00f1a Ana", "NA", "\u6771\u4eac")
  seasons <- c(rep("\u00e9t\u00e9", 3), "hiver")
  frame <- data.frame(c(75, 60, 50, 1), 1, factor(places[c(1:3, 3)]), seasons)
  names(frame) <- c("# d\u00e9c\u00e8s; all, (n)", "time", "place", "the \"season\"")
  frame[[4]] <- iconv(frame[[4]], "UTF-8", "latin1")
  before <- Sys.getlocale("LC_CTYPE")
  on.exit(Sys.setlocale("LC_CTYPE", before))
  for (locale in c(before, "C")) {
    Sys.setlocale("LC_CTYPE", locale)
    where <- list("the \"season\"" = "\u00e9t\u00e9")
    run <- calmly(sample_posterior(model, data = frame, where = where))
    expect_setequal(summary(run)$name, paste0("\u03b2[", places, "]"))
    expect_identical(names(draws(run))[-(1:3)], summary(run)$name)
    scenario <- stats::setNames(list("from 1 set \u03b2[place] = 0"), "=arr\u00eat")
    ahead <- calmly(forecast(run, to = 2, scenario = scenario))
    expect_identical(unique(ahead$scenario), c("baseline", "=arr\u00eat"))
  }
})

test_that("row names are read only where they must be the times or the series", {
  expect_identical(observed(decay, counts[c(2, 4), ])$time, c(2, 7))
  stacked <- do.call(rbind, split(counts, c("a", "a", "b", "b")))
  expect_identical(observed(decay, stacked)$time, counts$time)
  wide <- data.frame("1" = 75, "2" = 54, row.names = "X", check.names = FALSE)
  expect_identical(observed(decay, wide)$observed, c(75, 54))
  long <- data.frame(X = c(75, 54), row.names = c("2024-03-02", "2024-03-03"))
  expect_identical(observed(dated, long)$time, c(1, 2))
})

test_that("each of several tables has its own options", {
  model <- paste0(decay, "output Y = 2 * X\nobserve Y ~ normal(sd = 2)\n")
  halves <- data.frame(time = 1, sex = c("f", "m"), Y = c(70, 80))
  seen <- observed(model, list(read_with(halves, sum_over = "sex"), counts))
  expect_identical(seen$observed, c(counts$X, 150))
})

test_that("a model given as text finds its tables in the working folder", {
  in_empty_folder({
    writeLines(c("place,size", "north,100", "south,200"), "sizes.csv")
    model <- "time day from 0
      index place = north, south
      parameter size[place] from \"sizes.csv\"
      compartment X[place] = size[place]
      flow X[place] -> : X[place]"
    expect_equal(simulate_study(model, to = 1)[["X[south]"]], 200 * exp(c(0, -1)))
  })
})

test_that("what is no table is refused", {
  nested <- counts
  nested$X <- as.list(nested$X)
  expect_error(check(decay, data = nested), "column `X`", class = "calibrant_bad_option")
  expect_error(check(decay, data = ts(1:3)), "data frame", class = "calibrant_bad_option")
  expect_error(check(decay, data = counts[0, ]), class = "calibrant_input_error")
  expect_error(check(decay, data = list()), "empty", class = "calibrant_bad_option")
})
