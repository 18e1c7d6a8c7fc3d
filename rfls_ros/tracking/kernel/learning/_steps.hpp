// The steps that may still be taken again, and how far each is trusted in hindsight.
#pragma once

#include "../_kernel.hpp"
#include "_spectrum.hpp"

namespace rfls {

constexpr int kRounds = 3;

struct Step {
  double dt;
  int source;
  bool counts;                    // whether it has a measurement that says anything
  double density;                 // q, of the second-order model
  bool is_stale = false;          // a repeat that may yet turn out to count
  double y[3] = {}, R[9] = {};    // as given
  double factors[3] = {1, 1, 1};  // the learnt variances over the given ones
  double freedom = 0;             // that of its noise as a Student's t; 0 leaves `trust` alone
  double weight = 1;              // the outlier rule's
  double trust = 1;               // a further weight, in hindsight

  double variance(int axis, int d) const { return R[axis * (d + 1)] * factors[axis]; }
};

// Position and velocity on one axis.
struct Belief {
  double x, v, xx, xv, vv;
};

// A kernel's latest estimate, axis by axis.
inline void believe(const TrackKernel& kernel, int order, int d, Belief* axes) {
  double mean[9], V[81];
  kernel.latest(mean, V);
  for (int i = 0, n = order * d, p = 0; i < d; ++i, p += order) {
    const double* row = V + p * (n + 1);
    axes[i] = {mean[p], mean[p + 1], row[0], row[1], row[n + 1]};
  }
}

// The outlier rule sees only the past. With the samples on both sides, moderate outliers show too.
// This is the EM step for Student's t noise, on a plain second-order smoother in the form of Bryson
// and Frazier. `before` is the state before the first step.
inline void weigh_in_hindsight(std::vector<Step>& steps, const Belief* before, int d) {
  struct Row {
    double innovation, inverse, gain_x, gain_v, R, distance;
  };
  const int count = steps.size();
  std::vector<Row> rows(count);
  for (int round = 0; round < kRounds; ++round) {
    for (int axis = 0; axis < d; ++axis) {
      auto [x, v, xx, xv, vv] = before[axis];
      for (int i = 0; i < count; ++i) {
        const Step& step = steps[i];
        const double dt = step.dt, q = step.density * dt;
        x += dt * v, xx += dt * (2 * xv + dt * (vv + q / 3)), xv += dt * (vv + q / 2), vv += q;
        Row& row = rows[i];
        row.R = step.variance(axis, d) / (step.weight * step.trust);
        row.inverse = step.counts ? 1 / (xx + row.R) : 0;
        row.innovation = step.y[axis] - x;
        row.gain_x = xx * row.inverse, row.gain_v = xv * row.inverse;
        x += row.gain_x * row.innovation, v += row.gain_v * row.innovation;
        vv -= row.gain_v * xv, xv -= row.gain_x * xv, xx -= row.gain_x * xx;
      }
      Belief r{};  // what the later innovations say of the state, and its variance
      for (int i = count - 1; i >= 0; --i) {
        Row& row = rows[i];
        const double kx = row.gain_x, kv = row.gain_v, dt = steps[i].dt;
        const double u = row.inverse * row.innovation - kx * r.x - kv * r.v;
        const double nx = r.xx * kx + r.xv * kv, nv = r.xv * kx + r.vv * kv;
        const double D = row.inverse + kx * nx + kv * nv;
        const double spread = row.R * std::max(0., 1 - row.R * D);
        const double distance = (square(row.R * u) + spread) / steps[i].variance(axis, d);
        row.distance = (axis ? row.distance : 0) + distance;
        r.x += u, r.xx += D - 2 * nx, r.xv -= nv;
        r.v += dt * r.x, r.vv += dt * (2 * r.xv + dt * r.xx), r.xv += dt * r.xx;
      }
    }
    for (int i = 0; i < count; ++i) {
      Step& step = steps[i];
      const double trust = (step.freedom + d) / (step.freedom + rows[i].distance);
      if (step.counts && step.freedom > 0 && trust > 0)
        step.trust = std::min(trust / step.weight, std::max(1., trust));
    }
  }
}

}  // namespace rfls
