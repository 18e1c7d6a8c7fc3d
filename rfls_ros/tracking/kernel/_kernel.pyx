# cython: language_level=3, wraparound=False
"""The compiled `Kernel` of kernel.py. Every buffer's shape is checked here."""

cimport cython

import numpy as np

cdef extern from "rfls_ros/tracking/kernel/_kernel.hpp" namespace "rfls" nogil:
    cdef enum Status:
        kQuiet, kDelivered, kJumped, kFailed

    cdef cppclass Settings:
        double alpha, density, tolerance, max_duration
        bint soft

    cdef cppclass TrackKernel:
        Settings settings
        double weight, misfit
        void start(const double*, const double*, const double*)
        TrackKernel* copy() except +
        Status step(double, const double*, const double*) except +
        Status flush_one()
        double oldest(double*, double*)
        void latest(double*, double*)

    TrackKernel* make_kernel(int, int, int) except +


cdef require(bint condition):
    if not condition:
        raise ValueError("an array does not fit the kernel")


cdef load(values, double* target, Py_ssize_t count):
    cdef Py_ssize_t i
    require(len(values) >= count)
    for i in range(count):
        target[i] = values[i]


cdef class WindowKernel:
    cdef TrackKernel* kernel
    cdef Py_ssize_t order, d, n
    cdef object mean, covariance
    cdef double[::1] mean_view
    cdef double[:, ::1] covariance_view

    def __cinit__(self, int order, int dimensions, int lag, WindowKernel original=None):
        require(2 <= order <= 3 and 2 <= dimensions <= 3 and lag >= 1)
        self.order, self.d, self.n = order, dimensions, order * dimensions
        self.mean, self.covariance = np.empty(self.n), np.empty((self.n, self.n))
        self.mean_view, self.covariance_view = self.mean, self.covariance
        self.kernel = original.kernel.copy() if original else make_kernel(order, dimensions, lag)

    def __dealloc__(self):
        del self.kernel

    @property
    def weight(self):
        return self.kernel.weight

    @property
    def misfit(self):
        return self.kernel.misfit

    def configure(self, settings):
        cdef Settings* target = &self.kernel.settings
        target.alpha, target.density, target.tolerance, target.max_duration, target.soft = settings

    def start(self, origin, position, variances):
        cdef double[3] origin_values, position_values, variance_values
        load(origin, origin_values, self.d)
        load(position, position_values, self.d)
        load(variances, variance_values, self.order)
        self.kernel.start(origin_values, position_values, variance_values)

    def step(self, double dt, position, covariance):
        cdef double[3] y
        cdef double[9] R
        load(position, y, self.d)
        load(covariance, R, self.d * self.d)
        return <int>self.kernel.step(dt, y, R)

    def skip(self, double dt):
        return <int>self.kernel.step(dt, NULL, NULL)

    def copy(self):
        return WindowKernel(self.order, self.d, 1, self)

    def flush_one(self):
        return <int>self.kernel.flush_one()

    def oldest(self):
        cdef double theta = self.kernel.oldest(&self.mean_view[0], &self.covariance_view[0, 0])
        return self.mean.copy(), self.covariance.copy(), theta

    def latest(self):
        self.kernel.latest(&self.mean_view[0], &self.covariance_view[0, 0])
        return self.mean.copy(), self.covariance.copy()

    @cython.boundscheck(False)  # the shapes are checked once, before the loop
    def run(self, const double[::1] dts not None, const double[:, ::1] positions not None,
            const double[:, ::1] noise not None, double[::1] weights not None,
            double[:, ::1] means not None, double[:, :, ::1] covariances not None,
            double[::1] thetas not None):
        cdef Py_ssize_t taken = 0, written = 0, count = dts.shape[0]
        cdef Py_ssize_t stride = noise.shape[0] > 1
        cdef Status status
        require(positions.shape[0] == weights.shape[0] == count and positions.shape[1] >= self.d)
        require(noise.shape[0] in (1, count) and noise.shape[1] == self.d * self.d)
        require(min(means.shape[0], covariances.shape[0], thetas.shape[0]) >= count)
        require(means.shape[1] == covariances.shape[1] == covariances.shape[2] == self.n)
        with nogil:
            while taken < count:
                status = self.kernel.step(
                    dts[taken], &positions[taken, 0], &noise[taken * stride, 0])
                if status == kJumped or status == kFailed:
                    break
                weights[taken] = self.kernel.weight
                taken += 1
                if status == kDelivered:
                    thetas[written] = self.kernel.oldest(
                        &means[written, 0], &covariances[written, 0, 0])
                    written += 1
        return taken, written
