"""The contenders, one to a file. Each imports its library on use, and has:

NAME, METHOD
    Its name in the tables, and a sentence on what it computes and how it is set up.
version()
    The installed version. Raises ImportError if there is none.
fit(problem), krige(problem), or both
    Do the job and return a dict of figures. "seconds" and "peak" (bytes) are measured around the call unless the dict
    holds them, as it must when the work is done in another process.
WARM_UP, optionally
    The most vertices along a side, and observations, in the untimed problem that runs first. By default it is tiny.
"""
