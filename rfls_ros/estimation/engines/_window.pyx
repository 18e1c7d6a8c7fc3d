# cython: language_level=3, wraparound=False, binding=False, auto_pickle=False
"""The compiled window form, for any linear model. Every buffer's shape is checked here."""

cdef extern from "rfls_ros/estimation/engines/_general.hpp" namespace "rfls" nogil:
    const int kMaxStates

    cdef cppclass General:
        void reset(const double*, const double*)
        bint update(const double*, const double*, double, const double*, const double*,
                    const double*)
        void flush_one()
        int pending()
        bint sound()
        double oldest(double*, double*, double*)
        void latest(double*, double*)

    General* make_general(int, int) except +

cdef extern from "rfls_ros/estimation/engines/_buffer.hpp" namespace "rfls":
    const double* readable(object, Py_ssize_t, Py_ssize_t) except +
    double* writable(object, Py_ssize_t, Py_ssize_t, Py_ssize_t) except +

MAX_STATES = kMaxStates


cdef struct Output:  # the columns of a stacked `Estimate`
    double* mean
    double* nominal
    double* least_favorable
    double* theta


cdef class Core:
    """One window. A method whose arithmetic fails raises FloatingPointError."""

    cdef General* window
    cdef Py_ssize_t n

    def __cinit__(self, mean, covariance, int lag):
        self.n = len(mean)
        if not (1 <= self.n <= kMaxStates and lag >= 1):
            raise ValueError("the size or the lag does not fit the compiled engine")
        self.window = make_general(self.n, lag)
        self.window.reset(readable(mean, self.n, 0), readable(covariance, self.n, self.n))

    def __dealloc__(self):
        del self.window

    @property
    def pending(self):
        return self.window.pending()

    def run(self, J, etas, tolerances, A, Q, inputs, *out):
        """Take one sample for each row of `etas`; return how many estimates were written."""
        cdef Py_ssize_t t, written = 0, count = len(etas), n = self.n
        cdef const double* information = readable(J, n, n)
        cdef const double* eta = readable(etas, count, n)
        cdef const double* c = readable(tolerances, count, 0)
        cdef const double* move = readable(A, n, n)
        cdef const double* noise = readable(Q, n, n)
        cdef const double* u = readable(inputs, count, n)
        cdef Output output = self.room(out, count)
        for t in range(count):
            if self.window.update(information, eta + t * n, c[t], move, noise, u + t * n):
                self.write(output, written)
                written += 1
            if not self.window.sound():
                raise FloatingPointError
        return written

    def flush(self, *out):
        """Write the pending estimates."""
        cdef Py_ssize_t t, count = self.window.pending()
        cdef Output output = self.room(out, count)
        for t in range(count):
            self.window.flush_one()
            if not self.window.sound():
                raise FloatingPointError
            self.write(output, t)

    def latest(self, mean, covariance):
        self.window.latest(writable(mean, self.n, 0, 0), writable(covariance, self.n, self.n, 0))

    cdef Output room(self, tuple out, Py_ssize_t count) except *:
        cdef Output output
        output.mean = writable(out[0], count, self.n, 0)
        output.nominal = writable(out[1], count, self.n, self.n)
        output.least_favorable = writable(out[2], count, self.n, self.n)
        output.theta = writable(out[3], count, 0, 0)
        return output

    cdef void write(self, Output output, Py_ssize_t row):
        cdef Py_ssize_t n = self.n
        output.theta[row] = self.window.oldest(
            output.mean + row * n, output.nominal + row * n * n,
            output.least_favorable + row * n * n)
