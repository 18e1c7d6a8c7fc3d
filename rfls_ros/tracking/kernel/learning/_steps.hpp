// The steps that may still be taken again, and how far each is trusted in hindsight.
#pragma once

#include <vector>

#include "../_kernel.hpp"
#include "_hypotheses.hpp"

namespace rfls {

struct Step {
  double dt;
  SourceId source;
  double density;                 // the usual q, of the second-order model
  bool counts = false;            // whether it has a measurement that says anything
  bool is_stale = false;          // a repeat that may yet turn out to count
  double y[3] = {}, R[9] = {};    // as given
  double factors[3] = {1, 1, 1};  // the learnt variances over the given ones
  double freedom = 0;             // of its noise as a Student's t; 0 leaves `trust` alone
  double trust = 1;               // a factor on the reading's weight, from its neighbours

  double span = 0;    // seconds since the last step that counts
  double leeway = 1;  // by which the hypotheses' q and R were too large
  Readings readings;
  int slot = -1;    // of the hypothesis that the likeliest one descends from,
  Reading reading;  // and its part of what that makes of the span

  double variance(int axis, int d) const { return R[axis * (d + 1)] * factors[axis]; }
  double largest_variance(int d) const {
    double largest = 0;
    for (int axis = 0; axis < d; ++axis) largest = std::max(largest, variance(axis, d));
    return largest;
  }
  double unjudged() const { return counts ? 0 : span; }
  double weight() const { return reading.weight * trust; }
};

// The hypotheses decide on gross outliers. Moderate ones show against the samples on both sides:
// this is one EM step for Student's t noise, on a second-order smoother in the form of Bryson and
// Frazier. `before` is the state before the first step.
inline void weigh_in_hindsight(std::vector<Step>& steps, const Axis* before, int d) {
  struct Row {
    double innovation, inverse, gain_x, gain_v, R, distance;
  };
  const int count = steps.size();
  std::vector<Row> rows(count);
  for (int axis = 0; axis < d; ++axis) {
    Axis state = before[axis];
    for (int i = 0; i < count; ++i) {
      const Step& step = steps[i];
      state = state.moved(step.dt, step.density + step.reading.density);
      state.xx += step.reading.jump;
      const double R = step.variance(axis, d) / step.weight();
      const double inverse = step.counts ? 1 / (state.xx + R) : 0;
      rows[i] = {step.y[axis] - state.x, inverse, state.xx * inverse, state.xv * inverse,
                 R, rows[i].distance};
      if (step.counts) state = state.updated(step.y[axis], R);
    }
    Axis later{};  // what the later innovations say of the state, and its variance
    for (int i = count - 1; i >= 0; --i) {
      Row& row = rows[i];
      const double kx = row.gain_x, kv = row.gain_v, dt = steps[i].dt;
      const double u = row.inverse * row.innovation - kx * later.x - kv * later.v;
      const double nx = later.xx * kx + later.xv * kv, nv = later.xv * kx + later.vv * kv;
      const double D = row.inverse + kx * nx + kv * nv;
      const double spread = row.R * std::max(0., 1 - row.R * D);
      row.distance += (square(row.R * u) + spread) / steps[i].variance(axis, d);
      later.x += u;
      later.xx += D - 2 * nx;
      later.xv -= nv;
      later.v += dt * later.x;
      later.vv += dt * (2 * later.xv + dt * later.xx);
      later.xv += dt * later.xx;
    }
  }
  for (int i = 0; i < count; ++i) {
    Step& step = steps[i];
    const double weight = (step.freedom + d) / (step.freedom + rows[i].distance);
    if (step.counts && step.freedom > 0 && weight > 0)
      step.trust = std::min(weight / step.reading.weight, std::max(1., weight));
  }
}

}  // namespace rfls
