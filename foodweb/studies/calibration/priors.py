"""What is believed before any sample is seen, as SDs of natural logarithms. All these figures are model-written."""

BIAS = 1.0
POWER = 0.4  # the power's prior is centred on 1
SIZE_SLOPE = 0.3
OF_SDS = 0.7  # each effect's SD, and each error's, is half-normal with this scale

# Factors on the inputs that are least well known, where the web gives them no distribution.
OF_EACH_SPECIES = {"ration": 0.4, "growth_rate": 0.7}
OF_THE_SITE = {"water": 1.0, "diet_efficiency_slope": 1.0, "koc": 0.7, "faecal_loss": 0.5, "ventilation": 0.4}
WIDE = 2.0  # for a name that the user asks to have fitted
