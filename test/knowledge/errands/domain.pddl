; Mixed case, a constant, an instantaneous action, and negative, numeric and `over all` conditions.
(define (domain Errands)
  (:requirements :typing :durative-actions :fluents :negative-preconditions)
  (:types Place)
  (:constants Home - Place)
  (:predicates (At ?P - Place) (Seen ?P - Place) (Blocked ?P - Place) (Lit))
  (:functions (Charge))

  (:durative-action DriveTo
    :parameters (?From ?To - Place)
    :duration (= ?duration 10)
    :condition (and (at start (At ?From)) (at start (not (Blocked ?To)))
                    (at start (>= (Charge) 10)) (over all (Lit)))
    :effect (and (at start (not (At ?From))) (at end (At ?To)) (at end (decrease (Charge) 10))))

  (:action Look
    :parameters (?P - Place)
    :precondition (Lit)
    :effect (Seen ?P))

  (:action Inspect
    :parameters (?P - Place)
    :precondition (At ?P)
    :effect (and (Seen ?P) (not (Blocked Home)))))
