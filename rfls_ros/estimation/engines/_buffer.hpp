// Checked access to a NumPy array. Cython's typed memoryviews would do the same, but their support
// code takes longer to compile than all the rest of a module's glue.
#pragma once

#include <Python.h>

#include <cstring>
#include <stdexcept>

namespace rfls {

// The numbers of a C-contiguous array of doubles, for as long as the caller holds the array. It
// has at least `rows` rows; `columns` and `depth` are its exact further sizes, or 0 for none.
inline double* numbers(PyObject* array, int flags, Py_ssize_t rows, Py_ssize_t columns,
                       Py_ssize_t depth) {
  Py_buffer view;
  bool fits = PyObject_GetBuffer(array, &view, flags | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) == 0;
  if (fits) {
    fits = !std::strcmp(view.format, "d") && view.ndim == 1 + (columns > 0) + (depth > 0) &&
           view.shape[0] >= rows && (view.ndim < 2 || view.shape[1] == columns) &&
           (view.ndim < 3 || view.shape[2] == depth);
    PyBuffer_Release(&view);
  }
  if (!fits) throw std::invalid_argument("an array does not fit the compiled engine");
  return static_cast<double*>(view.buf);
}

inline const double* readable(PyObject* array, Py_ssize_t rows, Py_ssize_t columns) {
  return numbers(array, 0, rows, columns, 0);
}

inline double* writable(PyObject* array, Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t depth) {
  return numbers(array, PyBUF_WRITABLE, rows, columns, depth);
}

}  // namespace rfls
