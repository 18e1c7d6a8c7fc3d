# cython: language_level=3, wraparound=False, binding=False, auto_pickle=False
"""The compiled `Kernel` of kernel.py. Every buffer's shape is checked here."""

from cpython.pycapsule cimport PyCapsule_New
from libcpp.vector cimport vector

import numpy as np

cdef extern from "rfls_ros/tracking/kernel/_kernel.hpp" namespace "rfls" nogil:
    cdef enum Status:
        kQuiet, kDelivered, kJumped, kFailed

    cdef cppclass Settings:
        double alpha, density, tolerance, max_duration
        bint soft

    cdef struct SourceId:
        int sensor
        bint is_stated

    cdef cppclass TrackKernel:
        Settings settings
        double weight, oldest_weight, misfit
        void start(const double*, const double*, const double*)
        TrackKernel* copy() except +
        Status step(double, const double*, const double*, SourceId) except +
        Status flush_one() except +
        int suspects()
        double oldest(double*, double*)
        void latest(double*, double*)

    TrackKernel* make_kernel(int, int, int) except +

cdef extern from "rfls_ros/tracking/kernel/learning/_learning_kernel.hpp" namespace "rfls" nogil:
    cdef cppclass Plan:
        bint learns_variance, learns_drift
        double drift[3]

    cdef cppclass Findings:
        bint known, stated
        double factor
        double variances[3]
        double drifts[3]

    cdef cppclass Learner:
        bint learns_density
        vector[Plan] plans
        double density()
        Findings findings(int)

    cdef cppclass LearningKernel(TrackKernel):
        Learner learner
        LearningKernel(TrackKernel*, int, int, int)
        double coming_density()

cdef extern from "rfls_ros/estimation/engines/_buffer.hpp" namespace "rfls":
    const double* readable(object, Py_ssize_t, Py_ssize_t) except +
    double* writable(object, Py_ssize_t, Py_ssize_t, Py_ssize_t) except +


cdef require(bint condition):
    if not condition:
        raise ValueError("an array does not fit the kernel")


cdef load(values, double* target, Py_ssize_t count):
    cdef Py_ssize_t i
    require(len(values) >= count)
    for i in range(count):
        target[i] = values[i]


cdef list listed(const double* values, int count):
    return [values[i] for i in range(count)]


cdef class WindowKernel:
    cdef TrackKernel* kernel
    cdef Learner* learner  # the kernel's, if it learns
    cdef Py_ssize_t order, d, n, lag
    cdef object mean, covariance
    cdef double* mean_data
    cdef double* covariance_data

    def __cinit__(self, int order, int dimensions, int lag, WindowKernel original=None):
        require(2 <= order <= 3 and 2 <= dimensions <= 3 and lag >= 1)
        self.order, self.d, self.n, self.lag = order, dimensions, order * dimensions, lag
        self.mean, self.covariance = np.empty(self.n), np.empty((self.n, self.n))
        self.mean_data = writable(self.mean, self.n, 0, 0)
        self.covariance_data = writable(self.covariance, self.n, self.n, 0)
        self.kernel = original.kernel.copy() if original else make_kernel(order, dimensions, lag)
        if original is not None and original.learner != NULL:
            self.learner = &(<LearningKernel*>self.kernel).learner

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

    def learn(self, bint density, plans):
        require(len(plans) > 0)
        if not self.learner:
            self.kernel = new LearningKernel(self.kernel, self.order, self.d, self.lag)
            self.learner = &(<LearningKernel*>self.kernel).learner
            self.learner.plans.resize(len(plans))
        require(<size_t>len(plans) == self.learner.plans.size())
        self.learner.learns_density = density
        cdef Plan* plan = self.learner.plans.data()
        for plan.learns_variance, plan.learns_drift, drift in plans:
            load(drift, plan.drift, self.d)
            plan += 1

    def density(self):
        return self.learner.density() if self.learner else 0.0

    def findings(self, int sensor):
        require(self.learner != NULL)
        cdef Findings found = self.learner.findings(sensor)
        cdef int count = self.d if found.known else 0
        variances, drifts = listed(found.variances, count), listed(found.drifts, count)
        return tuple(variances), tuple(drifts), found.stated, found.factor

    def coming_density(self):
        require(self.learner != NULL)
        return (<LearningKernel*>self.kernel).coming_density()

    def start(self, origin, position, variances):
        cdef double[3] origin_values, position_values, variance_values
        load(origin, origin_values, self.d)
        load(position, position_values, self.d)
        load(variances, variance_values, self.order)
        self.kernel.start(origin_values, position_values, variance_values)

    def step(self, double dt, position, covariance, int sensor, bint stated):
        cdef double[3] y
        cdef double[9] R
        load(position, y, self.d)
        load(covariance, R, self.d * self.d)
        return <int>self.kernel.step(dt, y, R, SourceId(sensor, stated))

    def copy(self):
        return WindowKernel(self.order, self.d, self.lag, self)

    def capsule(self):
        """The `TrackKernel`, for another extension. The first call of `learn` replaces it."""
        return PyCapsule_New(self.kernel, b"rfls.TrackKernel", NULL)

    def flush_one(self):
        return <int>self.kernel.flush_one()

    def suspects(self):
        return self.kernel.suspects()

    def oldest(self):
        cdef double theta = self.kernel.oldest(self.mean_data, self.covariance_data)
        return self.mean.copy(), self.covariance.copy(), theta, self.kernel.oldest_weight

    def latest(self):
        self.kernel.latest(self.mean_data, self.covariance_data)
        return self.mean.copy(), self.covariance.copy()

    def run(self, dts, positions, noise, sensors, stated):
        cdef Py_ssize_t taken = 0, written = 0, count = len(dts)
        cdef Py_ssize_t n = self.n, stride = self.d * self.d
        sensors, stated = sensors.astype(float), stated.astype(float)
        out = np.empty((count, n)), np.empty((count, n, n)), np.empty(count), np.empty(count)
        cdef const double* dt = readable(dts, count, 0)
        cdef const double* y = readable(positions, count, 3)
        cdef const double* R = readable(noise, count, stride)
        cdef const double* sensor = readable(sensors, count, 0)
        cdef const double* is_stated = readable(stated, count, 0)
        cdef double* mean = writable(out[0], count, n, 0)
        cdef double* V = writable(out[1], count, n, n)
        cdef double* theta = writable(out[2], count, 0, 0)
        cdef double* weight = writable(out[3], count, 0, 0)
        cdef Status status
        cdef SourceId source
        with nogil:
            while taken < count:
                source.sensor, source.is_stated = <int>sensor[taken], is_stated[taken] != 0
                status = self.kernel.step(dt[taken], y + 3 * taken, R + stride * taken, source)
                if status == kJumped or status == kFailed:
                    break
                taken += 1
                if status == kDelivered:
                    theta[written] = self.kernel.oldest(mean + written * n, V + written * n * n)
                    weight[written] = self.kernel.oldest_weight
                    written += 1
        return taken, tuple([column[:written] for column in out])
