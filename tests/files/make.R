# Writes the Stata, SAS and R files here, with haven: Rscript make.R
rows <- data.frame(
  gvkey = c("001004", "001004", "012345", "012345"),
  datadate = as.Date(c("2012-12-31", "2013-12-31", "1958-06-30", "1959-06-30")),
  name = c("Société", "Société", "B", ""),
  amount = c(1.5, 4, NA, -2.25)
)
suppressWarnings(haven::write_sas(rows, "firms.sas7bdat"))

rows$amount[3] <- haven::tagged_na("b")
rows$industry <- haven::labelled(c(1L, 1L, 2L, 7L), c(Energy = 1L, Retail = 2L))
rows$quarter <- structure(c(211, 215, -7, -3), format.stata = "%tq")
rows$note <- c(strrep("long ", 500), "", "short", "")
haven::write_dta(rows, "firms.dta")
haven::write_dta(rows[names(rows) != "note"], "firms_stata12.dta", version = 12)

rows <- rows[c("gvkey", "datadate", "name", "amount")]
rows$amount[3] <- haven::tagged_na("B")
haven::write_xpt(rows, "firms.xpt")
rows$amount[3] <- NA
rows$name <- factor(ifelse(rows$name == "", NA, rows$name))
saveRDS(rows, "firms.rds")
other <- data.frame(x = 1)
save(rows, other, file = "firms.RData", compress = "xz")

# Each way in which R stores a column, over more rows than are read at a time.
n <- 3000
kinds <- data.frame(
  row = seq_len(n),
  spelt = as.character(seq_len(n) + 10L),
  sorted = sort(rev(seq_len(n) / 4)),
  truth = rep(c(TRUE, FALSE, NA), n / 3),
  latin = iconv(rep(c("é", NA, "b"), n / 3), "UTF-8", "latin1"),
  tokyo = as.POSIXct("2011-12-31", tz = "Asia/Tokyo"),
  chicago = as.POSIXct("2011-12-31", tz = "America/Chicago")
)
kinds$nested <- I(as.list(rep(1, n)))
attr(kinds, "made_in") <- new.env()
saveRDS(kinds, "kinds.rds", compress = "bzip2")
