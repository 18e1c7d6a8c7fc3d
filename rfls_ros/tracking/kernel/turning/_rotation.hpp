// Unit quaternions, and the rotation vectors between them. Those are along the world's axes.
#pragma once

#include "rfls_ros/estimation/engines/_algebra.hpp"

namespace rfls {

inline double dot(const Vector<3>& a, const Vector<3>& b) { return (a.T() * b).at[0][0]; }
inline double length(const Vector<3>& v) { return std::sqrt(dot(v, v)); }

inline Matrix<3> cross(const Vector<3>& v) {
  const double x = v.at[0][0], y = v.at[1][0], z = v.at[2][0];
  return {{{0, -z, y}, {z, 0, -x}, {-y, x, 0}}};
}

struct Rotation {
  Vector<3> v{};
  double w = 1;

  double norm() const { return std::sqrt(dot(v, v) + w * w); }

  Rotation operator*(const Rotation& b) const {
    return {w * b.v + b.w * v + cross(v) * b.v, w * b.w - dot(v, b.v)};
  }

  // Exp(turn) · this.
  Rotation operator+(const Vector<3>& turn) const {
    const double angle = length(turn);
    if (angle == 0) return *this;
    const Rotation q = Rotation{std::sin(angle / 2) / angle * turn, std::cos(angle / 2)} * *this;
    return {1 / q.norm() * q.v, q.w / q.norm()};
  }

  // Log(this · from⁻¹): the shortest turn, whatever the signs and lengths of the two.
  Vector<3> operator-(const Rotation& from) const {
    const Rotation q = *this * Rotation{-1 * from.v, from.w};
    const double sine = length(q.v);
    return sine ? std::copysign(2 * std::atan2(sine, std::abs(q.w)) / sine, q.w) * q.v : q.v;
  }
};

}  // namespace rfls
