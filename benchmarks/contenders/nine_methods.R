# The nine methods in R's forecast package, as the FFORMA paper calls them.
suppressMessages(library(forecast))

methods <- list(
  arima = function(x, h) forecast(auto.arima(x, stepwise = FALSE, approximation = FALSE), h = h),
  ets = function(x, h) forecast(ets(x), h = h, PI = FALSE),
  nnetar = function(x, h) forecast(nnetar(x), h = h),
  tbats = function(x, h) forecast(tbats(x, use.parallel = FALSE), h = h),
  stlm_ar = function(x, h) {
    has_stl <- frequency(x) > 1 && length(x) > 2 * frequency(x)
    forecast(if (has_stl) stlm(x, modelfunction = ar) else auto.arima(x, d = 0, D = 0), h = h)
  },
  rw_drift = function(x, h) rwf(x, h = h, drift = TRUE),
  theta = function(x, h) thetaf(x, h = h),
  naive = function(x, h) naive(x, h = h),
  snaive = function(x, h) snaive(x, h = h)
)

cpu_seconds <- function(method, x, h) {
  spent <- system.time(try(suppressWarnings(method(x, h)), silent = TRUE), gcFirst = FALSE)
  spent[["user.self"]] + spent[["sys.self"]]
}

for (method in methods) cpu_seconds(method, Nile, 2) # Warms up the byte compiler.

lines <- readLines(commandArgs(trailingOnly = TRUE)[1])
for (i in seq_along(lines)) {
  numbers <- as.numeric(strsplit(gsub("[][]", "", lines[i]), ",")[[1]])
  x <- ts(numbers[-(1:2)], frequency = numbers[1])
  # Exhaustive ARIMA takes many minutes on one hourly series.
  for (name in setdiff(names(methods), if (numbers[1] >= 24) "arima")) {
    cat(i - 1, ",", name, ",", cpu_seconds(methods[[name]], x, numbers[2]), "\n", sep = "")
  }
}
