# cython: language_level=3, wraparound=False, binding=False, auto_pickle=False
"""A named target's `Portrait`, of _portrait.hpp."""

cdef extern from "rfls_ros/estimation/engines/_buffer.hpp" namespace "rfls":
    double* writable(object, Py_ssize_t, Py_ssize_t, Py_ssize_t) except +

cdef extern from "rfls_ros/tracking/targets/_portrait.hpp" namespace "rfls":
    enum: kTraits

    cdef cppclass Portrait:
        void add(const double*, int)
        void draw(double*)


cdef class Easel:
    cdef Portrait portrait

    def paint(self, traits):
        """Take each row of traits, and put in its place what is known by then."""
        cdef Py_ssize_t row, count = len(traits)
        cdef double* numbers = writable(traits, count, kTraits, 0)
        for row in range(count):
            self.portrait.add(numbers + row * kTraits, 0)
            self.portrait.draw(numbers + row * kTraits)
