# cython: language_level=3, wraparound=False, binding=False, auto_pickle=False
"""The compiled window form, for any linear model. Every buffer's shape is checked here."""

import numpy as np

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


cdef class Core:
    """One window."""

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

    def run(self, J, etas, tolerances, A, Q, inputs, bint ends):
        """Take one sample for each row of `etas`, and return the columns of an `Estimate`."""
        cdef Py_ssize_t t = 0, row = 0, count = len(etas), n = self.n
        cdef Py_ssize_t room = count + ends * self.window.pending()
        cdef const double* information = readable(J, n, n)
        cdef const double* eta = readable(etas, count, n)
        cdef const double* c = readable(tolerances, count, 0)
        cdef const double* move = readable(A, n, n)
        cdef const double* noise = readable(Q, n, n)
        cdef const double* u = readable(inputs, count, n)
        out = np.empty((room, n)), np.empty((room, n, n)), np.empty((room, n, n)), np.empty(room)
        cdef double* mean = writable(out[0], room, n, 0)
        cdef double* P = writable(out[1], room, n, n)
        cdef double* V = writable(out[2], room, n, n)
        cdef double* theta = writable(out[3], room, 0, 0)
        while t < count or (ends and self.window.pending()):
            if t >= count:
                self.window.flush_one()
            if t >= count or self.window.update(information, eta + t * n, c[t], move, noise,
                                                u + t * n):
                theta[row] = self.window.oldest(mean + row * n, P + row * n * n, V + row * n * n)
                row += 1
            if not self.window.sound():
                raise FloatingPointError
            t += 1
        return [column[:row] for column in out]

    def latest(self):
        mean, V = np.empty(self.n), np.empty((self.n, self.n))
        self.window.latest(writable(mean, self.n, 0, 0), writable(V, self.n, self.n, 0))
        return mean, V
