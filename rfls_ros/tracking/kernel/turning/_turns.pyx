# cython: language_level=3, wraparound=False, binding=False, auto_pickle=False
"""The compiled `Turns` of turns.py. Every buffer's shape is checked here."""

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libcpp.vector cimport vector

import numpy as np

cdef extern from "rfls_ros/tracking/kernel/turning/_turns.hpp" namespace "rfls":
    cdef cppclass TrackKernel
    cdef cppclass Attitude:
        pass
    cdef cppclass Spin:
        pass
    cdef cppclass Settings:
        double alpha, density, tolerance, max_duration
        bint soft

    cdef cppclass Core "rfls::Turns":
        Settings settings
        Core(TrackKernel&, vector[double]) except +
        Core(Core&) except +
        void start()
        void step(double, Attitude&, int) except +
        Spin deliver() except +
        Spin latest(double)
        double density()

cdef extern from "rfls_ros/estimation/engines/_buffer.hpp" namespace "rfls":
    const double* readable(object, Py_ssize_t, Py_ssize_t) except +
    double* writable(object, Py_ssize_t, Py_ssize_t, Py_ssize_t) except +

cdef Py_ssize_t ATTITUDE = sizeof(Attitude) // sizeof(double), SPIN = sizeof(Spin) // sizeof(double)


cdef as_array(Spin spin):
    result = np.empty(SPIN)
    (<Spin*>writable(result, SPIN, 0, 0))[0] = spin
    return result


cdef class Turns:
    """Made of a learning kernel's capsule and each sensor's variances, or of another."""

    cdef Core* core

    def __cinit__(self, model, vector[double] variances=()):
        if isinstance(model, Turns):
            self.core = new Core((<Turns>model).core[0])
        else:
            kernel = <TrackKernel*>PyCapsule_GetPointer(model, b"rfls.TrackKernel")
            self.core = new Core(kernel[0], variances)

    def __dealloc__(self):
        del self.core

    def configure(self, settings):
        cdef Settings* target = &self.core.settings
        target.alpha, target.density, target.tolerance, target.max_duration, target.soft = settings

    def copy(self):
        return Turns(self)

    def capsule(self):
        return PyCapsule_New(self.core, b"rfls.Turns", NULL)

    def start(self):
        self.core.start()

    def step(self, double dt, attitude, int sensor):
        cdef double[13] numbers = attitude
        self.core.step(dt, (<Attitude*>&numbers[0])[0], sensor)

    def deliver(self):
        return as_array(self.core.deliver())

    def density(self):
        return self.core.density()

    def latest(self, double ahead):
        return as_array(self.core.latest(ahead))

    def run(self, dts, attitudes, sensors, Py_ssize_t written):
        cdef Py_ssize_t row, count = len(dts)
        cdef const double* dt = readable(dts, count, 0)
        cdef const Attitude* given = <const Attitude*>readable(attitudes, count, ATTITUDE)
        cdef const double* sensor = readable(sensors, count, 0)
        result = np.empty((written, SPIN))
        cdef Spin* spins = <Spin*>writable(result, written, SPIN, 0)
        for row in range(count):
            self.core.step(dt[row], given[row], <int>sensor[row])
            if row >= count - written:
                spins[row - count + written] = self.core.deliver()
        return result
