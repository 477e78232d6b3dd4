// The model of problems.py for TMB: an alpha = 2 SPDE field, AR(1) in time, with the priors that spdefem is given.
#include <TMB.hpp>

enum Family { GAUSSIAN, POISSON, BERNOULLI };

// Minus the log density of log(v) when v is exponential, up to a constant. Both PC priors have this form.
template <class Type>
Type exponential_penalty(Type log_v, double rate) {
  return Type(rate) * exp(log_v) - log_v;
}

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;
  DATA_INTEGER(family);
  DATA_INTEGER(with_data);  // 0 stops after the field's prior, which TMB::normalize needs
  DATA_VECTOR(z);
  DATA_MATRIX(X);
  DATA_SPARSE_MATRIX(A);
  DATA_STRUCT(spde, R_inla::spde_t);
  PARAMETER_VECTOR(beta);
  PARAMETER(log_range);
  PARAMETER(log_sigma);
  PARAMETER(log_noise);
  PARAMETER(logit_rho);
  PARAMETER_ARRAY(field);  // vertices by time steps

  Type kappa = sqrt(Type(8)) * exp(-log_range);
  Type tau_squared = exp(-2 * log_sigma) / (Type(4 * M_PI) * kappa * kappa);
  Eigen::SparseMatrix<Type> Q = tau_squared * R_inla::Q_spde(spde, kappa);
  Type cost;
  if (field.dim(1) == 1) {
    cost = GMRF(Q, false)(field.vec());  // TMB::normalize adds the determinant, off the tape
  } else {
    cost = SEPARABLE(AR1(tanh(logit_rho / 2)), GMRF(Q))(field);
  }
  if (!with_data) return cost;

  cost += exponential_penalty(-log_range, -0.2 * log(0.5)) + exponential_penalty(log_sigma, -log(0.05) / 3);
  cost += exponential_penalty(log_noise, -log(0.05)) - dnorm(logit_rho, Type(0), Type(2), true);
  cost -= dnorm(beta, Type(0), Type(10), true).sum();

  vector<Type> eta = X * beta + A * field.vec();
  if (family == GAUSSIAN) return cost - dnorm(z, eta, exp(log_noise), true).sum();
  if (family == POISSON) return cost + (exp(eta) - z * eta).sum();
  return cost + (log(Type(1) + exp(eta)) - z * eta).sum();
}
