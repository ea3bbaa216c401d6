# Writes the synthetic files beside this one: Rscript make.R. Needs the package xts.
X <- outer(1:12, 1:4, function(t, j) ((t * t * j + 3 * j) %% 17) / 4)
colnames(X) <- c("a", "b", "c", "d")
days <- seq(as.Date("1990-01-01"), by = "month", length.out = 12)
frame <- data.frame(date = days, X)

saveRDS(frame[12:1, ], "frame.rds")
saveRDS(unname(X), "bare_matrix.rds", compress = FALSE)
saveRDS(`colnames<-`(t(X), format(days)), "across.rds", compress = "bzip2")
saveRDS(ts(X, start = c(1990, 1), frequency = 12), "ts.rds")
saveRDS(zoo::zoo(X, days), "zoo.rds")
saveRDS(xts::xts(X, days), "xts.rds")
saveRDS(list(returns = X, note = "synthetic", lags = 2), "list.rds")
long <- data.frame(
  firm = factor(rep(colnames(X), each = 12)), time = rep(as.POSIXct(days), 4), y = c(X)
)
class(long) <- c("tbl_df", "tbl", "data.frame")
save(long, file = "tibble.rda", compress = "xz")
save(frame, X, file = "two.RData")
named <- list(row = c("p", "q"), col = c("r", "s"), year = 1990:2001)
saveRDS(array(t(X[, c(1, 3, 2, 4)]), c(2, 2, 12), named), "array.rds")
saveRDS(data.frame(year = 1990:2001, a = c(NA, 2:12 %% 5L), b = X[, 2], c = X[, 3]), "na.rds")
write.csv(frame, "write_csv.csv")
write.csv2(frame[c(7:12, 1:6), ], "write_csv2.csv")
write.table(frame, "write_table.txt")

# Midnight in Tokyo is the day before in UTC.
tokyo <- as.POSIXct(format(days), tz = "Asia/Tokyo")
saveRDS(data.frame(time = tokyo, X), "posixct.rds")
saveRDS(zoo::zoo(X, tokyo), "posixct_zoo.rds")
prices <- list(note = "synthetic", series = xts::xts(X, tokyo))
save(prices, file = "posixct_xts.rda")
with_time <- function(time) `$<-`(data.frame(X), "time", time)[12:1, ]
saveRDS(with_time(as.POSIXlt(tokyo)), "posixlt.rds")
saveRDS(with_time(strptime(format(days), "%Y-%m-%d")), "posixlt_no_zone.rds")
# New York's clocks go back in this night, so 01:00 comes twice.
night <- as.POSIXct("2021-11-06 22:00", tz = "America/New_York") + 3600 * 0:11
saveRDS(with_time(night), "clocks_back_ct.rds")
saveRDS(with_time(as.POSIXlt(night)), "clocks_back_lt.rds")
