# cython: language_level=3, wraparound=False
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

MAX_STATES = kMaxStates


cdef require(bint condition):
    if not condition:
        raise ValueError("an array does not fit the window")


cdef class Core:
    """One window. A method whose arithmetic fails raises FloatingPointError."""

    cdef General* window
    cdef Py_ssize_t n

    def __cinit__(self, const double[::1] mean not None,
                  const double[:, ::1] covariance not None, int lag):
        self.n = mean.shape[0]
        require(1 <= self.n <= kMaxStates and lag >= 1)
        require(covariance.shape[0] == covariance.shape[1] == self.n)
        self.window = make_general(self.n, lag)
        self.window.reset(&mean[0], &covariance[0, 0])

    def __dealloc__(self):
        del self.window

    @property
    def pending(self):
        return self.window.pending()

    def run(self, const double[:, ::1] J not None, const double[:, ::1] etas not None,
            const double[::1] tolerances not None, const double[:, ::1] A not None,
            const double[:, ::1] Q not None, const double[:, ::1] inputs not None,
            double[:, ::1] means not None, double[:, :, ::1] nominal not None,
            double[:, :, ::1] least_favorable not None, double[::1] thetas not None):
        """Take one sample for each row of `etas`; return how many estimates were written."""
        cdef Py_ssize_t t, written = 0, count = etas.shape[0]
        require(J.shape[0] == J.shape[1] == A.shape[0] == A.shape[1] == self.n)
        require(Q.shape[0] == Q.shape[1] == etas.shape[1] == inputs.shape[1] == self.n)
        require(tolerances.shape[0] == inputs.shape[0] == count)
        self.check_room(means, nominal, least_favorable, thetas, count)
        for t in range(count):
            if self.window.update(&J[0, 0], &etas[t, 0], tolerances[t], &A[0, 0], &Q[0, 0],
                                  &inputs[t, 0]):
                thetas[written] = self.window.oldest(
                    &means[written, 0], &nominal[written, 0, 0], &least_favorable[written, 0, 0])
                written += 1
            if not self.window.sound():
                raise FloatingPointError
        return written

    def flush(self, double[:, ::1] means not None, double[:, :, ::1] nominal not None,
              double[:, :, ::1] least_favorable not None, double[::1] thetas not None):
        """Write the pending estimates."""
        cdef Py_ssize_t t, count = self.window.pending()
        self.check_room(means, nominal, least_favorable, thetas, count)
        for t in range(count):
            self.window.flush_one()
            if not self.window.sound():
                raise FloatingPointError
            thetas[t] = self.window.oldest(
                &means[t, 0], &nominal[t, 0, 0], &least_favorable[t, 0, 0])

    def latest(self, double[::1] mean not None, double[:, ::1] covariance not None):
        require(mean.shape[0] == covariance.shape[0] == covariance.shape[1] == self.n)
        self.window.latest(&mean[0], &covariance[0, 0])

    cdef check_room(self, double[:, ::1] means, double[:, :, ::1] nominal,
                    double[:, :, ::1] least_favorable, double[::1] thetas, Py_ssize_t count):
        require(means.shape[1] == nominal.shape[1] == nominal.shape[2] == self.n)
        require(least_favorable.shape[1] == least_favorable.shape[2] == self.n)
        require(means.shape[0] == nominal.shape[0] == least_favorable.shape[0] == thetas.shape[0])
        require(count <= means.shape[0])
