# Answers mcsim's requests until its pipe closes. The arguments are three file descriptors: for
# requests, for replies, and for one byte whenever a replication begins.
#
# It lives in an environment of its own, so that users' code has the global one to itself.
local(envir = new.env(parent = baseenv()), {
  pipes <- paste0("/dev/fd/", commandArgs(trailingOnly = TRUE))
  requests <- file(pipes[1L], "rb", raw = TRUE)
  replies <- file(pipes[2L], "wb", raw = TRUE)
  progress <- fifo(pipes[3L], "w", blocking = TRUE)  # It has no buffer to flush.
  global <- globalenv()

  # ---- The files that code opens ----

  opened <- list()

  note_opened <- function(path, mode = "r") {
    if (is.character(path) && length(path) == 1L && nzchar(path)) {
      path <- path.expand(path)
      path <- if (startsWith(path, "/")) path else file.path(getwd(), path)
      opened[[path]] <<- isTRUE(opened[[path]]) || grepl("[wa+]", mode)
    }
  }

  replace_in_base <- function(name, value) {
    unlockBinding(name, baseenv())
    assign(name, value, baseenv())
    lockBinding(name, baseenv())
  }

  watch <- function(name, ...) {
    watched <- get(name, baseenv())
    body(watched) <- call("{", as.call(list(note_opened, ...)), body(watched))
    replace_in_base(name, watched)
  }

  for (name in c("file", "gzfile", "bzfile", "xzfile")) watch(name, quote(description), quote(open))
  watch("dyn.load", quote(x))

  take_opened <- function() {
    of_r <- paste0(c(R.home(), R.home("etc"), R.home("share"), .libPaths(), tempdir()), "/")
    own <- opened[!vapply(names(opened), function(path) any(startsWith(path, of_r)), NA)]
    opened <<- list()
    own
  }

  # ---- Scripts ----

  # While a script is loaded: the files that it has sourced, and those that it did on the driver.
  loading <- NULL
  folder <- "."
  usual_source <- source

  run_text <- function(text, path, envir) {
    statements <- parse(text = text, keep.source = FALSE, srcfile = path)
    last <- NULL
    for (statement in statements) last <- withVisible(eval(statement, envir))
    last
  }

  replace_in_base("source", function(file, local = FALSE, ..., chdir = FALSE) {
    envir <- if (is.environment(local)) local else if (local) parent.frame() else global
    if (missing(file)) return(usual_source(local = envir, ...))
    if (!is.character(file)) return(usual_source(file, envir, ...))
    beside <- file.path(folder, file)
    path <- if (file.exists(file) || !file.exists(beside)) file else beside
    if (is.null(loading)) return(usual_source(path, envir, ..., chdir = chdir))
    number <- length(loading$seen) + 1L
    if (number <= length(loading$given) && loading$given[[number]]$name == file) {
      own <- loading$given[[number]]
    } else {
      if (!file.exists(path)) stop("there is no file ", file, call. = FALSE)
      before <- opened
      lines <- readLines(path, warn = FALSE, encoding = "UTF-8")
      opened <<- before  # It counts by its statements, and not as data.
      own <- list(name = file, path = normalizePath(path), text = paste(lines, collapse = "\n"))
    }
    loading$seen[[number]] <<- own
    if (chdir) {
      earlier <- setwd(dirname(own$path))
      on.exit(setwd(earlier))
    }
    invisible(run_text(own$text, own$path, envir))
  })

  # ---- One workspace for each script, so that none sees another's objects or packages ----

  first_search <- search()
  texts <- character()  # Those of the current script.

  workspace <- function() {
    attached <- setdiff(search(), first_search)
    list(objects = as.list(global, all.names = TRUE), options = options(), texts = texts,
         attached = sapply(attached, as.environment, simplify = FALSE), folder = folder)
  }

  workspaces <- list(empty = workspace())
  current <- "empty"

  enter <- function(id) {
    if (id == current) return()
    now <- workspace()
    if (current != "empty") workspaces[[current]] <<- now
    wanted <- workspaces[[if (id %in% names(workspaces)) id else "empty"]]
    rm(list = names(now$objects), envir = global)
    list2env(wanted$objects, global)
    # An option that only a package has set must stay, since the package stays loaded.
    others <- setdiff(names(now$options), names(wanted$options))
    own <- Filter(function(name) any(grepl(name, now$texts, fixed = TRUE)), others)
    options(c(wanted$options, sapply(own, function(name) NULL, simplify = FALSE)))
    texts <<- wanted$texts
    if (!identical(names(now$attached), names(wanted$attached))) suppressMessages(suppressWarnings({
      for (name in names(now$attached)) detach(name, character.only = TRUE, force = TRUE)
      for (name in rev(names(wanted$attached))) {
        if (startsWith(name, "package:")) attachNamespace(sub("package:", "", name))
        else attach(wanted$attached[[name]], name = name)
      }
    }))
    folder <<- wanted$folder
    current <<- id
  }

  # ---- Reading code without running it ----

  statements_of <- function(texts) {
    do.call(c, lapply(texts, function(text) as.list(parse(text = text, keep.source = FALSE))))
  }

  # Unlike all.names(), it looks into defaults and texts too.
  words_in <- function(code) {
    if (is.symbol(code)) return(as.character(code))
    if (is.character(code)) return(c(code, unlist(strsplit(code, "[^[:alnum:]._]+"))))
    if (is.call(code) || is.pairlist(code)) unname(unlist(lapply(as.list(code), words_in)))
  }

  is_call_of <- function(code, names) {
    is.call(code) && is.symbol(code[[1L]]) && as.character(code[[1L]]) %in% names
  }

  function_defined <- function(statement) {
    is_definition <- is_call_of(statement, c("<-", "=")) && is.symbol(statement[[2L]]) &&
      is_call_of(statement[[3L]], "function")
    if (is_definition) as.character(statement[[2L]]) else ""
  }

  # A name may be put together at run time, and then any function may be meant.
  looking_up <- c("get", "get0", "mget", "do.call", "match.fun", "eval", "parse", "str2lang")

  # Each may be the start of a function's name.
  texts_pasted <- function(code) {
    if (!is.call(code)) return(NULL)
    is_text <- is_call_of(code, c("paste", "paste0", "sprintf")) && length(code) > 1L &&
      is.character(code[[2L]])
    c(if (is_text) sub("%.*", "", code[[2L]]), unlist(lapply(as.list(code), texts_pasted)))
  }

  is_s3_method <- function(name, defined) {
    if (!grepl("^.+\\.", name)) return(FALSE)
    dots <- gregexpr(".", name, fixed = TRUE)[[1L]]
    generics <- substring(name, 1L, dots[dots > 1L] - 1L)
    any(generics %in% c(defined, "Ops", "Math", "Summary")) ||
      any(vapply(generics, exists, NA, envir = parent.env(global), mode = "function"))
  }

  # All statements count, but for the definitions of functions that nothing reaches.
  reached <- function(statements, name) {
    defined <- vapply(statements, function_defined, "")
    words <- lapply(statements, words_in)
    pasted <- lapply(statements, texts_pasted)
    is_special <- vapply(defined, is_s3_method, NA, defined)
    counts <- defined %in% c("", name) | unname(is_special) | endsWith(defined, "<-")
    repeat {
      used <- unlist(words[counts])
      starts <- setdiff(as.character(unlist(pasted[counts])), c(NA, ""))
      is_begun <- vapply(defined, function(own) any(startsWith(own, starts)), NA, USE.NAMES = FALSE)
      more <- counts | defined %in% used | is_begun | any(used %in% looking_up)
      if (all(more == counts)) return(statements[counts])
      counts <- more
    }
  }

  packages_in <- function(code) {
    if (is_call_of(code, c("::", ":::"))) return(as.character(code[[2L]]))
    if (is.call(code) || is.pairlist(code)) unlist(lapply(as.list(code), packages_in))
  }

  # ---- Values on their way to Python ----

  is_data <- function(x) is.null(x) || (is.atomic(x) && !is.raw(x)) || typeof(x) == "list"

  is_all_data <- function(x) is_data(x) && (!is.list(x) || all(vapply(unclass(x), is_all_data, NA)))

  as_data <- function(x) {
    if (!is_data(x)) stop("it gave a ", class(x)[1L], ", which is no data", call. = FALSE)
    own <- attributes(x)
    if (is.null(own) && is.atomic(x)) return(x)
    if (is.list(x)) x <- lapply(unclass(x), as_data)
    if (!is.null(own)) attributes(x) <- lapply(Filter(is_all_data, own), as_data)
    x
  }

  from_htest <- function(x, estimates) {
    x <- unclass(x)
    fields <- list(pvalue = c(x[["p.value"]], use.names = FALSE),
                   statistic = c(x[["statistic"]], use.names = FALSE))
    if (estimates) {
      ends <- x[["conf.int"]]
      fields <- c(fields, list(estimate = unname(x[["estimate"]]), se = unname(x[["stderr"]]),
                               lower = ends[[1L]], upper = ends[[2L]],
                               level = attr(ends, "conf.level")))
    }
    fields[lengths(fields) == 1L]
  }

  as_result <- function(x, estimates) {
    if (inherits(x, "htest")) x <- from_htest(x, estimates)
    if (is.list(x) && !is.object(x)) return(lapply(x, as_result, estimates))
    is_readable <- (!is.list(x) || is.data.frame(x)) && is_all_data(x) && !inherits(x, "try-error")
    if (is_readable) as_data(x) else structure(list(), foreign = class(x)[1L])
  }

  # Most results are a few numbers under the same names, and those travel as one matrix.
  as_matrix <- function(results) {
    first <- results[[1L]]
    if (is.object(first) || !is.null(dim(first)) || !length(first)) return(NULL)
    if (length(unique(lapply(results, attributes))) > 1L) return(NULL)
    if (any(lengths(results) != length(first))) return(NULL)
    if (length(first) > 1L && is.null(names(first))) return(NULL)
    if (any(vapply(results, is.list, NA) != is.list(first))) return(NULL)
    fields <- if (is.list(first)) unlist(results, FALSE, FALSE) else results
    is_bare <- function() all(lengths(fields) == 1L) && is.null(names(unlist(fields)))
    if (is.list(first) && (is.null(names(first)) || !is_bare())) return(NULL)
    if (!all(vapply(fields, is.numeric, NA)) || any(vapply(fields, is.array, NA))) return(NULL)
    list(numbers = as.double(unlist(fields, use.names = FALSE)), names = names(first),
         is_list = is.list(first))
  }

  # Most samples are arrays of one shape, or lists of those, and travel with one more dimension.
  as_stack <- function(samples) {
    first <- samples[[1L]]
    own <- unique(lapply(samples, attributes))
    if (length(own) > 1L || any(lengths(samples) != length(first))) return(NULL)
    kinds <- unique(vapply(samples, typeof, ""))
    if (identical(kinds, "double") && length(first) > 1L && all(names(own[[1L]]) == "dim")) {
      return(array(unlist(samples), c(dim(as.array(first)), length(samples))))
    }
    if (!identical(kinds, "list") || !identical(names(own[[1L]]), "names")) return(NULL)
    parts <- lapply(seq_along(first), function(i) as_stack(lapply(samples, `[[`, i)))
    if (length(parts) && all(vapply(parts, is.array, NA))) structure(parts, names = names(first))
  }

  # ---- Requests ----

  load_script <- function(request) {
    workspaces[[request$id]] <<- NULL
    enter("empty")
    enter(request$id)
    folder <<- dirname(request$path)
    loading <<- list(given = request$sourced, seen = list())
    on.exit(loading <<- NULL)
    # Whatever a script draws as it is loaded must be the same on every worker.
    set.seed(1L, "Mersenne-Twister", "Inversion", "Rejection")
    suppressPackageStartupMessages(run_text(request$text, request$path, global))
    texts <<- c(request$text, vapply(loading$seen, `[[`, "", "text"))
    named <- unique(unlist(lapply(statements_of(texts), packages_in)))
    named <- Filter(function(name) requireNamespace(name, quietly = TRUE), named)
    packages <- setdiff(c(.packages(), named), c("base", sub("package:", "", first_search)))
    releases <- vapply(packages, function(name) getNamespaceVersion(name)[[1L]], "")
    list(sourced = loading$seen, releases = as.list(c(R = as.character(getRversion()), releases)))
  }

  # The value of a default that is written out, and else `foreign`.
  default_of <- function(code) {
    is_written <- !length(setdiff(all.names(code), c("c", "-", "T", "F")))
    if (is_written) as_data(eval(code, baseenv())) else structure(list(), foreign = "expression")
  }

  describe_function <- function(request) {
    enter(request$id)
    own <- get0(request$name, global, mode = "function")
    functions <- Filter(function(name) is.function(global[[name]]), ls(global))
    if (is.null(own)) return(list(functions = as.list(functions)))
    parameters <- as.list(formals(args(own)))
    has_default <- !vapply(parameters, function(code) identical(code, quote(expr = )), NA)
    list(parameters = as.list(names(parameters)),
         defaults = lapply(parameters[has_default], default_of))
  }

  read_version <- function(request) {
    statements <- reached(statements_of(unlist(request$texts)), request$name)
    control <- c("keepInteger", "keepNA", "niceNames", "showAttributes", "hexNumeric")
    as_text <- function(code) paste(deparse(code, control = control), collapse = "\n")
    list(statements = lapply(statements, as_text),
         words = as.list(unique(unlist(lapply(statements, words_in)))))
  }

  # A part comes as a list of samples, or as a matrix with one in each column.
  by_row <- function(part) {
    if (is.null(part$columns)) return(part$samples)
    lapply(seq_len(ncol(part$columns)), function(row) {
      sample <- part$columns[, row]
      if (length(part$dim) > 1L) dim(sample) <- part$dim
      sample
    })
  }

  in_a_line <- function(call) substr(deparse(call, nlines = 1L), 1L, 60L)

  message_of <- function(condition) {
    call <- conditionCall(condition)
    if (is.null(call) || is_call_of(call, c("parse", "eval"))) conditionMessage(condition)
    else paste0("in ", in_a_line(call), ": ", conditionMessage(condition))
  }

  run_rows <- function(request) {
    enter(request$id)
    parts <- lapply(request$parts, by_row)
    # The arguments are symbols, since some functions deparse theirs, and messages quote them.
    frame <- list2env(request$options, parent = global)
    symbols <- lapply(c(names(parts), names(request$options)), as.name)
    names(symbols) <- c(names(parts), names(request$options))
    names(symbols)[seq_len(request$positional)] <- ""
    call <- as.call(c(as.name(request$name), symbols))
    is_sample <- request$is_sample
    estimates <- request$estimates
    seeds <- request$seeds
    rows <- ncol(seeds)
    results <- vector("list", rows)
    errors <- warnings <- list()
    row <- 0L
    stack <- NULL
    run_rest <- function() while (row < rows) {
      row <<- row + 1L
      writeLines("", progress)
      for (name in names(parts)) frame[[name]] <- parts[[name]][[row]]
      global$.Random.seed <- seeds[, row]
      result <- eval(call, frame)
      if (inherits(result, "try-error")) stop(attr(result, "condition"))
      # Keeping only what is needed halves the time of a quick test, by sparing the collector.
      if (is_sample) result <- as_data(result)
      else if (inherits(result, "htest")) result <- from_htest(result, estimates)
      results[row] <<- list(result)
    }
    on_warning <- function(condition) {
      if (getOption("warn") >= 2L) return()
      if (getOption("warn") >= 0L) warnings <<- c(warnings, list(list(row, message_of(condition))))
      tryInvokeRestart("muffleWarning")
    }
    on_error <- function(condition) if (rows == 1L) {
      calls <- as.list(sys.calls())
      first <- Position(function(own) identical(own, call), calls, nomatch = length(calls))
      lines <- vapply(calls[first:length(calls)], in_a_line, "")
      is_handler <- grepl("^(\\.handleSimpleError|\\(function \\(condition)", lines)
      stack <<- lines[cumsum(is_handler) == 0L]
    }
    while (row < rows) {
      tryCatch(withCallingHandlers(run_rest(), warning = on_warning, error = on_error),
               error = function(condition) {
                 errors[[length(errors) + 1L]] <<- list(row, message_of(condition), as.list(stack))
               })
    }
    results <- results[setdiff(seq_len(rows), vapply(errors, `[[`, 0L, 1L))]
    together <- if (is_sample) as_stack else as_matrix
    table <- if (length(results)) together(results)
    if (!is_sample && is.null(table)) results <- lapply(results, as_result, estimates)
    list(table = table, results = if (is.null(table)) results, raised = errors, warnings = warnings)
  }

  # ---- The loop ----

  tasks <- list(load = load_script, describe = describe_function, version = read_version,
                run = run_rows)
  while (length(size <- readBin(requests, "double"))) {
    request <- unserialize(readBin(requests, "raw", size))
    reply <- tryCatch({
      setwd(request$folder)
      list(answer = tasks[[request$task]](request))
    }, error = function(condition) list(error = message_of(condition)))
    bytes <- serialize(c(reply, list(opened = take_opened())), NULL, xdr = FALSE, version = 2L)
    writeBin(as.double(length(bytes)), replies)
    writeBin(bytes, replies)
    flush(replies)
  }
})
