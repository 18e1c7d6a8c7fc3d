// A small Kalman filter for one axis, cheap enough to run many of.
#pragma once

#include <algorithm>

namespace rfls {

// The position x, the velocity v and the sensor's offset b, with their covariance. The sensor
// measures x + b, and the acceleration is white noise.
struct Belief {
  double x, v, xx, xv, vv;
  double b = 0, xb = 0, vb = 0, bb = 0;

  void move(double dt, double density) {
    x += dt * v;
    xx += dt * (2 * xv + dt * (vv + density * dt / 3));
    xv += dt * (vv + density * dt / 2);
    vv += density * dt;
    xb += dt * vb;
  }

  void drop_offset() { b = xb = vb = bb = 0; }

  // P ← P − P hhᵀP / S, multiplied out so that a huge xx or bb cancels without rounding.
  void measure(double y, double R) {
    const double hx = xx + xb, hv = xv + vb, hb = xb + bb;
    const double inverse = 1 / (std::max(0., hx + hb) + R), step = (y - x - b) * inverse;
    const Belief old = *this;
    x += hx * step;
    v += hv * step;
    b += hb * step;
    xx = (old.xx * (hb + R) - old.xb * hx) * inverse;
    xv = (old.xv * (hb + R) - old.vb * hx) * inverse;
    bb = (old.bb * (hx + R) - old.xb * hb) * inverse;
    vb = (old.vb * (hx + R) - old.xv * hb) * inverse;
    xb = (old.xb * (old.xb + R) - old.xx * old.bb) * inverse;
    vv = std::max(old.vv - hv * hv * inverse, xv * xv / xx);
  }
};

}  // namespace rfls
