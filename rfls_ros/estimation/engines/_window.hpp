// The window form of the robust fixed-lag smoother; docs/method.md derives it.
#pragma once

#include <array>
#include <vector>

#include "_algebra.hpp"
#include "_tolerance.hpp"

namespace rfls {

// The move into a state, x ~ N(A x_before + u, Q), and its measurement: J = CᵀR⁻¹C, η = CᵀR⁻¹y.
template <int N>
struct Sample {
  Matrix<N> A, Q, J;
  Vector<N> u, eta;
};

// A run of samples: x_out | x_in ~ N(F x_in + b, S), and x_in has log-likelihood ηᵀx − ½ xᵀJx.
template <int N>
struct Element {
  Matrix<N> F, S, J;
  Vector<N> b, eta;

  static Element empty() { return {Matrix<N>::identity(), {}, {}, {}, {}}; }
};

template <int N>
struct Gaussian {
  Matrix<N> covariance;
  Vector<N> mean;
};

// What is known of the oldest state from its own sample and all before. Ω may be indefinite.
template <int N>
struct Tail {
  Matrix<N> Omega;
  Vector<N> omega;
};

// A run whose last state is also given the log-likelihood ηᵀx − ½ xᵀJx.
template <int N>
RFLS_CALLED Element<N> condition(const Element<N>& e, const Matrix<N>& J, const Vector<N>& eta) {
  const Matrix<N> M = inverse(Matrix<N>::identity() + e.S * J);
  const Matrix<N> MF = M * e.F, MFt = MF.T();
  return {MF, symmetric(M * e.S), symmetric(MFt * J * e.F) + e.J, M * (e.b + e.S * eta),
          MFt * (eta - J * e.b) + e.eta};
}

// A run followed by the move x ~ N(A x_before + u, Q).
template <int N>
RFLS_CALLED Element<N> extend(const Element<N>& e, const Matrix<N>& A, const Matrix<N>& Q,
                              const Vector<N>& u) {
  return {A * e.F, symmetric(A * e.S * A.T()) + Q, e.J, A * e.b + u, e.eta};
}

template <int N>
inline Element<N> combine(const Element<N>& a, const Element<N>& z) {
  return extend(condition(a, z.J, z.eta), z.F, z.S, z.b);
}

template <int N>
inline Element<N> append(const Element<N>& e, const Sample<N>& s) {
  return condition(extend(e, s.A, s.Q, s.u), s.J, s.eta);
}

template <int N>
inline Element<N> prepend(const Sample<N>& s, const Element<N>& e) {
  return extend(condition<N>({s.A, s.Q, {}, s.u, {}}, e.J + s.J, e.eta + s.eta), e.F, e.S, e.b);
}

// Move the tail over a sample: Ω ← (Q + A Ω⁻¹Aᵀ)⁻¹ + J. Any of Ω, A and Q may be all but singular,
// so none is inverted: the result is a block of the inverse of [Ω Aᵀ; A −Q]. `V`, the covariance
// of the oldest state, gives the scale of each row.
template <int N>
RFLS_CALLED Tail<N> advance(const Tail<N>& tail, const Sample<N>& s, const Matrix<N>& V) {
  Matrix<2 * N, 3 * N + 1> system{};
  system.place(tail.Omega, 0, 0);
  system.place(s.A.T(), 0, N);
  system.place(s.A, N, 0);
  system.place(-1 * s.Q, N, N);
  system.place(-1 * Matrix<N>::identity(), N, 2 * N);
  system.place(tail.omega, 0, 3 * N);
  system.place(-1 * s.u, N, 3 * N);
  const Matrix<N> moved = s.A * V * s.A.T() + s.Q;
  double weights[2 * N];
  for (int i = 0; i < N; ++i) weights[i] = V.at[i][i], weights[N + i] = 1 / moved.at[i][i];
  eliminate<2 * N>(system, weights);
  const Matrix<N, N + 1> solution = substitute<N>(system);
  Tail<N> next;
  for (int i = 0; i < N; ++i) {
    for (int j = 0; j < N; ++j) next.Omega.at[i][j] = solution.at[i][j];
    next.omega.at[i][0] = solution.at[i][N];
  }
  return {symmetric(next.Omega) + s.J, next.omega + s.eta};
}

template <int N>
inline Matrix<N> inverse_of_sum(const Matrix<N>& a, const Matrix<N>& b) {
  return symmetric(inverse(a + b));
}

// Copy a smaller model's part into a larger one's, from state `i` on.
template <int N, int M>
void embed(Gaussian<N>& whole, const Gaussian<M>& part, int i) {
  whole.covariance.place(part.covariance, i, i), whole.mean.place(part.mean, i, 0);
}

template <int N, int M>
void embed(Sample<N>& whole, const Sample<M>& part, int i) {
  whole.A.place(part.A, i, i), whole.Q.place(part.Q, i, i), whole.J.place(part.J, i, i);
  whole.u.place(part.u, i, 0), whole.eta.place(part.eta, i, 0);
}

template <int N, int M>
void embed(Element<N>& whole, const Element<M>& part, int i) {
  whole.F.place(part.F, i, i), whole.S.place(part.S, i, i), whole.J.place(part.J, i, i);
  whole.b.place(part.b, i, 0), whole.eta.place(part.eta, i, 0);
}

// The smoother of K independent models of N states, which share only θ. It allocates only when
// it is constructed.
template <int N, int K>
class Window {
 public:
  template <template <int> class Part>
  using Each = std::array<Part<N>, K>;

  Each<Gaussian> oldest;  // the lagged mean, with V
  Each<Gaussian> latest;
  std::array<Matrix<N>, K> nominal;  // P
  double theta = 0;

  // States past the first `states` are padding, which takes no part in θ.
  RFLS_RARE explicit Window(int lag, int states = N * K)
      : lag_(lag), states_(states), samples_(lag), suffixes_(lag) {}

  RFLS_RARE void reset(const Each<Gaussian>& prior) {
    for (int k = 0; k < K; ++k) {
      const Matrix<N> information = inverse_of_sum(prior[k].covariance, {});
      tail_[k] = {information, information * prior[k].mean};
      back_[k] = Element<N>::empty();
    }
    head_ = size_ = front_size_ = 0;
    started_ = delivered_ = false;
    root_ = 0;
  }

  // The samples whose estimate is still to come.
  int pending() const { return size_ + (started_ && !delivered_); }

  // Take a sample; the first one's move is ignored. Returns whether `oldest` is a new estimate.
  bool update(const Each<Sample>& sample, double tolerance) {
    if (started_) {
      samples_[slot(size_++)] = sample;
      for (int k = 0; k < K; ++k) back_[k] = append(back_[k], sample[k]);
      if (delivered_) pop();
    } else {
      for (int k = 0; k < K; ++k)
        tail_[k] = {tail_[k].Omega + sample[k].J, tail_[k].omega + sample[k].eta};
      started_ = true;
    }
    delivered_ = size_ == lag_ - 1;
    estimate(delivered_ ? tolerance : 0);
    return delivered_;
  }

  // Put the next pending estimate in `oldest`, with θ = 0. Only `reset` may follow the last one.
  void flush_one() {
    if (delivered_) pop();
    delivered_ = true;
    estimate(0);
  }

  // Whether the arithmetic held.
  RFLS_CALLED bool sound() const {
    for (int k = 0; k < K; ++k)
      for (const Gaussian<N>* state : {&oldest[k], &latest[k]})
        if (!positive_definite(state->covariance) || !finite(state->mean)) return false;
    return true;
  }

  // Continue a window of the same lag whose independent models are the blocks of this one.
  template <int M, int Blocks>
  RFLS_RARE void join(const Window<M, Blocks>& parts) {
    static_assert(K == 1 && N == M * Blocks);
    lag_ = parts.lag_, head_ = parts.head_, size_ = parts.size_, front_size_ = parts.front_size_;
    started_ = parts.started_, delivered_ = parts.delivered_, root_ = parts.root_;
    oldest = latest = {}, tail_ = {}, back_ = {};
    for (int i = 0; i < size_; ++i) samples_[slot(i)] = {}, suffixes_[slot(i)] = {};
    for (int k = 0; k < Blocks; ++k) {
      embed(oldest[0], parts.oldest[k], k * M);
      embed(latest[0], parts.latest[k], k * M);
      embed(back_[0], parts.back_[k], k * M);
      tail_[0].Omega.place(parts.tail_[k].Omega, k * M, k * M);
      tail_[0].omega.place(parts.tail_[k].omega, k * M, 0);
      for (int i = 0; i < size_; ++i) {
        embed(samples_[slot(i)][0], parts.samples_[slot(i)][k], k * M);
        embed(suffixes_[slot(i)][0], parts.suffixes_[slot(i)][k], k * M);
      }
    }
  }

 private:
  template <int, int>
  friend class Window;

  int slot(int index) const { return head_ + index - (head_ + index >= lag_ ? lag_ : 0); }

  // Move the oldest queued sample into the tail. The queue is two stacks: each of its first
  // `front_size_` samples has its product with those after it, and `back_` is that of the rest.
  void pop() {
    if (front_size_ == 0) {
      for (int k = 0; k < K; ++k) back_[k] = Element<N>::empty();
      const Each<Element>* rest = &back_;
      for (int i = size_ - 1; i > 0; rest = &suffixes_[slot(i--)])
        for (int k = 0; k < K; ++k)
          suffixes_[slot(i)][k] = prepend(samples_[slot(i)][k], (*rest)[k]);
      front_size_ = size_;
    }
    for (int k = 0; k < K; ++k)
      tail_[k] = advance(tail_[k], samples_[head_][k], oldest[k].covariance);
    head_ = slot(1), --size_, --front_size_;
  }

  // Estimate both ends of the window, and spend the tolerance on the tail.
  void estimate(double tolerance) {
    Each<Element> product = back_;
    double spectrum[N * K];
    RFLS_ROLLED
    for (int k = 0; k < K; ++k) {
      if (front_size_) product[k] = combine(suffixes_[head_][k], back_[k]);
      nominal[k] = inverse_of_sum(tail_[k].Omega, product[k].J);
      oldest[k] = {nominal[k], nominal[k] * (tail_[k].omega + product[k].eta)};
      if (tolerance > 0) eigenvalues(nominal[k], spectrum + k * N);
    }
    theta = tolerance > 0 ? solve_theta(spectrum, states_, tolerance, root_) : 0;
    RFLS_ROLLED
    for (int k = 0; k < K; ++k) {
      const Element<N>& e = product[k];
      if (theta > 0) {
        for (int i = 0; i < N && i < states_; ++i) tail_[k].Omega.at[i][i] -= theta;
        tail_[k].omega = tail_[k].omega - theta * oldest[k].mean;
        oldest[k].covariance = inverse_of_sum(tail_[k].Omega, e.J);
      }
      latest[k] = {symmetric(e.F * oldest[k].covariance * e.F.T()) + e.S,
                   e.F * oldest[k].mean + e.b};
    }
  }

  int lag_, states_;
  std::vector<Each<Sample>> samples_;  // a ring of the samples after the oldest state
  std::vector<Each<Element>> suffixes_;
  Each<Element> back_{};
  Each<Tail> tail_{};
  int head_ = 0, size_ = 0, front_size_ = 0;
  bool started_ = false, delivered_ = false;
  double root_ = 0;
};

}  // namespace rfls
