// Small dense matrices whose size is known at compile time. Nothing here allocates.
#pragma once

#include <cmath>
#include <cstring>
#include <utility>

#define RFLS_INLINE inline __attribute__((always_inline))
#define RFLS_CALLED __attribute__((noinline))
#define RFLS_ROLLED _Pragma("GCC unroll 1")  // before a loop
#define RFLS_UNROLLED _Pragma("GCC unroll 4")
#define RFLS_RARE __attribute__((cold, noinline))  // compiled for size, which is quick

namespace rfls {

// Operations on small matrices are fastest inlined and fully unrolled. On large ones that gains
// nothing and multiplies the compile time, so each is compiled once, as a loop over its rows.
constexpr int kSmall = 4;  // rows

template <int Rows, int Columns = Rows>
struct Matrix;

template <int R, int C, class Entry>
RFLS_CALLED Matrix<R, C> tabulate_large(Entry entry) {
  Matrix<R, C> result;
  RFLS_ROLLED
  for (int i = 0; i < R; ++i)
    for (int j = 0; j < C; ++j) result.at[i][j] = entry(i, j);
  return result;
}

// The matrix whose entries are `entry(i, j)`.
template <int R, int C, class Entry>
RFLS_INLINE Matrix<R, C> tabulate(Entry entry) {
  if constexpr (R > kSmall) {
    return tabulate_large<R, C>(entry);
  } else if constexpr (R == 3) {  // GCC does well with two or four rows unasked, but not with three
    Matrix<R, C> result;
    RFLS_UNROLLED
    for (int i = 0; i < R; ++i)
      RFLS_UNROLLED
      for (int j = 0; j < C; ++j) result.at[i][j] = entry(i, j);
    return result;
  } else {
    Matrix<R, C> result;
    for (int i = 0; i < R; ++i)
      for (int j = 0; j < C; ++j) result.at[i][j] = entry(i, j);
    return result;
  }
}

template <int Rows, int Columns>
struct Matrix {
  double at[Rows][Columns];

  static RFLS_INLINE Matrix identity() {
    Matrix result{};
    for (int i = 0; i < Rows; ++i) result.at[i][i] = 1;
    return result;
  }

  RFLS_INLINE Matrix<Columns, Rows> T() const {
    return tabulate<Columns, Rows>([this](int i, int j) { return at[j][i]; });
  }

  // Copy a block in at (row, column).
  template <int R, int C>
  RFLS_INLINE void place(const Matrix<R, C>& block, int row, int column) {
    if constexpr (R > kSmall) {
      RFLS_ROLLED
      for (int i = 0; i < R; ++i) std::memcpy(&at[row + i][column], block.at[i], sizeof(double[C]));
    } else {
      for (int i = 0; i < R; ++i)
        for (int j = 0; j < C; ++j) at[row + i][column + j] = block.at[i][j];
    }
  }

  // Exchange the top left corner with a row-major array.
  RFLS_INLINE void load(const double* source, int rows, int columns) {
    for (int i = 0; i < rows; ++i)
      for (int j = 0; j < columns; ++j) at[i][j] = source[i * columns + j];
  }
  RFLS_INLINE void store(double* target, int rows, int columns) const {
    for (int i = 0; i < rows; ++i)
      for (int j = 0; j < columns; ++j) target[i * columns + j] = at[i][j];
  }
};

template <int N>
using Vector = Matrix<N, 1>;

template <int R, int C>
RFLS_INLINE Matrix<R, C> operator+(const Matrix<R, C>& a, const Matrix<R, C>& b) {
  return tabulate<R, C>([&](int i, int j) { return a.at[i][j] + b.at[i][j]; });
}

template <int R, int C>
RFLS_INLINE Matrix<R, C> operator-(const Matrix<R, C>& a, const Matrix<R, C>& b) {
  return tabulate<R, C>([&](int i, int j) { return a.at[i][j] - b.at[i][j]; });
}

template <int R, int C>
RFLS_INLINE Matrix<R, C> operator*(double scale, const Matrix<R, C>& a) {
  return tabulate<R, C>([&a, scale](int i, int j) { return scale * a.at[i][j]; });
}

template <int R, int K, int C>
RFLS_INLINE Matrix<R, C> operator*(const Matrix<R, K>& a, const Matrix<K, C>& b) {
  return tabulate<R, C>([&](int i, int j) {
    double sum = a.at[i][0] * b.at[0][j];
    for (int k = 1; k < K; ++k) sum += a.at[i][k] * b.at[k][j];
    return sum;
  });
}

template <int N>
RFLS_INLINE Matrix<N> symmetric(const Matrix<N>& a) {
  return tabulate<N, N>([&](int i, int j) { return 0.5 * (a.at[i][j] + a.at[j][i]); });
}

template <int R, int C>
RFLS_INLINE bool finite(const Matrix<R, C>& a) {
  double sum = 0;
  for (int i = 0; i < R; ++i)
    for (int j = 0; j < C; ++j) sum += a.at[i][j];
  return std::isfinite(sum);
}

// Gaussian elimination of the first `Count` columns. The pivot is the entry whose square times
// its row's weight is largest; weights that undo the rows' units make that choice scale-free.
template <int Count, int R, int C>
RFLS_INLINE void eliminate(Matrix<R, C>& a, double (&weights)[R]) {
  for (int k = 0; k < Count; ++k) {
    int pivot = k;
    double largest = a.at[k][k] * a.at[k][k] * weights[k];
    for (int i = k + 1; i < R; ++i) {
      const double size = a.at[i][k] * a.at[i][k] * weights[i];
      if (size > largest) largest = size, pivot = i;
    }
    if (pivot != k) std::swap(a.at[k], a.at[pivot]), std::swap(weights[k], weights[pivot]);
    const double reciprocal = 1 / a.at[k][k];
    for (int j = k + 1; j < C; ++j) a.at[k][j] *= reciprocal;
    for (int i = k + 1; i < R; ++i)
      for (int j = k + 1; j < C; ++j) a.at[i][j] -= a.at[i][k] * a.at[k][j];
  }
}

// Finish what `eliminate` began: the last N unknowns of a square system, for each further column.
template <int N, int R, int C>
RFLS_INLINE Matrix<N, C - R> substitute(const Matrix<R, C>& a) {
  Matrix<N, C - R> x;
  for (int i = N - 1; i >= 0; --i) {
    const double* row = a.at[R - N + i];
    for (int j = 0; j < C - R; ++j) x.at[i][j] = row[R + j];
    for (int k = i + 1; k < N; ++k)
      for (int j = 0; j < C - R; ++j) x.at[i][j] -= row[R - N + k] * x.at[k][j];
  }
  return x;
}

template <int N>
inline Matrix<N> inverse(const Matrix<N>& a) {
  if constexpr (N == 2) {
    const auto& m = a.at;
    return 1 / (m[0][0] * m[1][1] - m[0][1] * m[1][0]) *
           Matrix<2>{{{m[1][1], -m[0][1]}, {-m[1][0], m[0][0]}}};
  } else {
    Matrix<N, 2 * N> system;
    system.place(a, 0, 0);
    system.place(Matrix<N>::identity(), 0, N);
    double weights[N];
    for (double& weight : weights) weight = 1;
    eliminate<N>(system, weights);
    return substitute<N>(system);
  }
}

// Whether a symmetric matrix is positive definite by a margin that rounding cannot cross.
template <int N>
inline bool positive_definite(const Matrix<N>& matrix) {
  Matrix<N> a = matrix;
  for (int k = 0; k < N; ++k) {
    if (!(a.at[k][k] > 1e-13 * matrix.at[k][k] && a.at[k][k] < 1e100)) return false;
    for (int i = k + 1; i < N; ++i) {
      const double factor = a.at[k][i] / a.at[k][k];
      for (int j = i; j < N; ++j) a.at[i][j] -= factor * a.at[k][j];
    }
  }
  return true;
}

// The eigenvalues of a positive definite matrix, by Jacobi rotations. Uncoupled states keep their
// place in `values`.
template <int N>
RFLS_INLINE void eigenvalues(Matrix<N> a, double* values) {
  bool rotated = true;
  for (int sweep = 0; rotated && sweep < 50; ++sweep) {
    rotated = false;
    RFLS_ROLLED
    for (int p = 0; p < N - 1; ++p)
      RFLS_ROLLED
      for (int q = p + 1; q < N; ++q) {
        // What is left off the diagonal enters the divergence only as its square.
        const double off = a.at[p][q];
        if (!(off * off > 1e-18 * a.at[p][p] * a.at[q][q])) continue;
        rotated = true;
        const double half = 0.5 * (a.at[q][q] - a.at[p][p]);
        const double t = off / (half + std::copysign(std::sqrt(half * half + off * off), half));
        a.at[p][p] -= t * off;
        a.at[q][q] += t * off;
        a.at[p][q] = a.at[q][p] = 0;
        if constexpr (N > 2) {
          const double cosine = 1 / std::sqrt(1 + t * t), sine = t * cosine;
          for (int k = 0; k < N; ++k) {
            if (k == p || k == q) continue;
            const double kp = a.at[k][p], kq = a.at[k][q];
            a.at[k][p] = a.at[p][k] = cosine * kp - sine * kq;
            a.at[k][q] = a.at[q][k] = sine * kp + cosine * kq;
          }
        }
      }
  }
  for (int i = 0; i < N; ++i) values[i] = a.at[i][i];
}

}  // namespace rfls
